"""What a robot does as one of a team: it takes new ground, and gives way to the others."""
