"""The mission file, checked and with its defaults filled in."""
