"""Localization with no map: the fields along a drive, and the maps that particles learn of them."""
