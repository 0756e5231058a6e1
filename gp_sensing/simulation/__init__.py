"""Simulated fields and vehicles, and a whole mission in one process."""

from gp_sensing.simulation.loop import simulate

__all__ = ["simulate"]
