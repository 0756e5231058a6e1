"""Covariance functions. To add one, subclass `Stationary` or `SpaceTime`."""

from gp_sensing.gp.kernels.base import Kernel, Scaled
from gp_sensing.gp.kernels.spacetime import SPACE_TIME, SpaceTime
from gp_sensing.gp.kernels.stationary import (
    KERNELS,
    Matern12,
    Matern32,
    Matern52,
    SquaredExponential,
    Stationary,
)

__all__ = [
    "KERNELS",
    "SPACE_TIME",
    "Kernel",
    "Matern12",
    "Matern32",
    "Matern52",
    "Scaled",
    "SpaceTime",
    "SquaredExponential",
    "Stationary",
]
