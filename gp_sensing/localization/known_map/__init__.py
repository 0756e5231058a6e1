"""Localization in a map that is given."""
