"""Localization on a survey's routes, which cross themselves but seldom repeat a stretch."""
