"""Planar poses (x, y, yaw), as arrays of shape (..., 3).

Every step of a robot takes dozens of these sums on single poses. Those are done in plain floats,
which is several times as fast as NumPy.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gp_sensing.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """A pose (x, y, yaw) at the time `t` in seconds, with its 3 x 3 covariance."""

    t: float
    pose: Array
    covariance: Array


def wrap(angle: Array | float) -> Array:
    return np.asarray(_wrapped(angle))


def _wrapped(angle: Any) -> Any:
    return (angle + math.pi) % math.tau - math.pi


def _parts(poses: Array) -> Any:
    return poses.tolist() if poses.ndim == 1 else poses.T


def _cos_and_sin(yaw: Any) -> tuple[Any, Any]:
    library: Any = math if isinstance(yaw, float) and math.isfinite(yaw) else np
    return library.cos(yaw), library.sin(yaw)


def compose(pose: Array, step: Array) -> Array:
    """Where `step`, given in the robot's frame at `pose`, leads."""
    x, y, yaw = _parts(pose)
    forward, left, turn = _parts(step)
    cos, sin = _cos_and_sin(yaw)
    moved = x + cos * forward - sin * left, y + sin * forward + cos * left, _wrapped(yaw + turn)
    return np.array(moved).T


def between(start: Array, end: Array) -> Array:
    """The step that leads from `start` to `end`."""
    dx, dy, turn = _parts(end - start)
    cos, sin = _cos_and_sin(_parts(start)[2])
    return np.array([cos * dx + sin * dy, cos * dy - sin * dx, _wrapped(turn)]).T


def invert(pose: Array) -> Array:
    return between(pose, np.zeros(3))


def difference(pose: Array, other: Array) -> Array:
    """pose - other in the world's axes, with the angle wrapped."""
    change = pose - other
    change[..., 2] = _wrapped(change[..., 2])
    return change
