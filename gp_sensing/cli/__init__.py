"""The `gp-sensing` command, a module for each subcommand. `main.COMMANDS` says where each is."""
