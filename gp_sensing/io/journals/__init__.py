"""What robots and the base station save as they go, so that they can resume."""
