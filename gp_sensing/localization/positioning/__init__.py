"""The current pose from other sources: odometry, GPS, a compass and tf."""
