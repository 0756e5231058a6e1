"""The `gp-sensing` command, a module for each subcommand."""
