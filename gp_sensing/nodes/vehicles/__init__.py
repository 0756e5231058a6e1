"""What the driver sends, one kind of vehicle a module."""
