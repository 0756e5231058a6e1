"""The maps of each kind of result, as scenes."""
