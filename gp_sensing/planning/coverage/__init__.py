"""Covers ground with parallel lanes, as a surveyor would."""
