"""From a drawn outline, or the places that a log has been, to a first mission file."""
