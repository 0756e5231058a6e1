"""The particle filter, with its motion model and likelihood."""
