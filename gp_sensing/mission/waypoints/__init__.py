"""Whole routes that are planned in advance, for vehicles that only follow waypoints."""
