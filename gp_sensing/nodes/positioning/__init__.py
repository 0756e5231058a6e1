"""The topics and transforms from which a node learns the robot's pose."""
