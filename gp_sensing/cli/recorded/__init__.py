"""The commands that work on what has been recorded: logs, bags and journals."""
