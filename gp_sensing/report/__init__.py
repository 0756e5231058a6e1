"""Scores, and the report of each command."""
