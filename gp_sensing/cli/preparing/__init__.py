"""The commands that prepare a mission before it is driven."""
