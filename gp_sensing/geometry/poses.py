"""Planar poses (x, y, yaw), as arrays of shape (..., 3)."""

from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """A pose at a time, with its 3 x 3 covariance."""

    t: float
    pose: Array
    covariance: Array


def wrap(angle: Array | float) -> Array:
    return np.asarray((angle + np.pi) % (2 * np.pi) - np.pi)


def compose(pose: Array, step: Array) -> Array:
    """Where `step`, given in the robot's frame at `pose`, leads."""
    x, y, yaw = pose.T
    forward, left, turn = step.T
    cos, sin = np.cos(yaw), np.sin(yaw)
    moved = x + cos * forward - sin * left, y + sin * forward + cos * left, wrap(yaw + turn)
    return np.array(moved).T


def between(start: Array, end: Array) -> Array:
    """The step that leads from `start` to `end`."""
    dx, dy, turn = (end - start).T
    cos, sin = np.cos(start.T[2]), np.sin(start.T[2])
    return np.array([cos * dx + sin * dy, cos * dy - sin * dx, wrap(turn)]).T


def invert(pose: Array) -> Array:
    return between(pose, np.zeros(3))


def difference(pose: Array, other: Array) -> Array:
    """pose - other in the world's axes, with the angle wrapped."""
    change = pose - other
    change[..., 2] = wrap(change[..., 2])
    return change
