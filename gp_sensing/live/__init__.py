"""The live page: a running survey in a browser, and the operator's commands."""
