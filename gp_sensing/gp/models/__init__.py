"""Gaussian process models, exact and approximate. `base` has the interface that they share."""
