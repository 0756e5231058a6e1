"""The planners, one family a module. `base` has the interface that they share."""
