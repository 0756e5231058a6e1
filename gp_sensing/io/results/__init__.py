"""The files that commands and nodes write, one format a module."""
