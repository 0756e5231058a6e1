"""Searching for routes: the order of stops, their places, and turning limits."""
