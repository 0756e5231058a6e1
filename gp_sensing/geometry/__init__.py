"""Poses, map projections, grids, zones, roads and curves."""
