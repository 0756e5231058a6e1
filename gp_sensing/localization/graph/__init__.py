"""Localization with no map, by a pose graph whose loops are closed by the GP evidence."""
