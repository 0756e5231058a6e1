"""A path that is smooth enough to drive without stopping."""

import numpy as np

from gp_sensing.arrays import Array


class Curve:
    """Poses (x, y, yaw) in order. A place on it is named by the metres along it."""

    def __init__(self, poses: Array) -> None:
        steps = np.append(1.0, np.hypot(*np.diff(poses[:, :2], axis=0).T))
        self.poses = poses[steps > 1e-9].astype(float)
        self.poses[:, 2] = np.unwrap(self.poses[:, 2])
        self.along = np.append(0.0, steps[1:][steps[1:] > 1e-9].cumsum())
        self.length = float(self.along[-1])

    @property
    def end(self) -> Array:
        return self.poses[-1]

    def at(self, along: Array | float) -> Array:
        """The pose at `along` metres, interpolated. Beyond either end, it is that end's pose."""
        return np.array([np.interp(along, self.along, each) for each in self.poses.T]).T

    def resampled(self, step: float, length: float = np.inf) -> "Curve":
        """The curve with poses at most `step` apart, cut off at `length`."""
        length = min(length, self.length)
        return Curve(self.at(np.linspace(0, length, int(length / step) + 2)))

    def locate(self, position: Array, since: float, reach: float) -> tuple[float, float]:
        """How far along a position is, and how far to the left.

        Only `reach` metres from `since` are searched, because a path may cross itself.
        """
        first, last = self.along.searchsorted([since, since + reach]).tolist()
        first = max(min(first, len(self.poses)) - 1, 0)
        offsets = position[:2] - self.poses[first : last + 1, :2]
        nearest = int(np.hypot(*offsets.T).argmin())
        ahead = complex(*offsets[nearest]) * np.exp(-1j * self.poses[first + nearest, 2])
        return float(self.along[first + nearest] + ahead.real), float(ahead.imag)
