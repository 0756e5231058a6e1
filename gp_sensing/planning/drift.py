"""How far from the truth a route would leave a robot that finds itself by the field."""

from dataclasses import dataclass

import numpy as np
import shapely

from gp_sensing.arrays import Array

SEGMENTS = 24  # within each, the heading's error grows steadily
MARKS = 150  # points along the path at which its error is worked out
# A crossing fixes one pass against the other to within this many survey spacings.
SHARPEST = 0.25
# It may also be mistaken for another place. This multiple of the variance that it has to resolve
# is added to its own. Further channels shrink both.
AMBIGUITY = 4.0


@dataclass(frozen=True)
class Drift:
    """The way that a robot has come, and how its odometry's heading errs."""

    track: Array  # (n, 2)
    heading_variance: float  # rad^2 a metre
    bias_std: float  # rad a metre
    channels: int = 1


class DriftForecast:
    """A linear Gaussian model of the whole path, in which each self-crossing is a measurement."""

    def __init__(self, drift: Drift, position: Array, targets: Array, spacing: float) -> None:
        self._drift, self._targets, self._spacing = drift, targets @ [1, 1j], spacing
        line = shapely.LineString(np.vstack([drift.track, position, position]))
        self._past = shapely.get_coordinates(line.simplify(0.15 * spacing)) @ [1, 1j]

    def std(self, route: Array) -> float:
        """The root mean square error of the path's point nearest each target, after the route."""
        drift, path = self._drift, np.append(self._past, route @ [1, 1j])
        along = np.append(0, np.abs(np.diff(path)).cumsum())
        if not along[-1]:
            return 0.0
        length = along[-1] / SEGMENTS
        middles = (np.arange(SEGMENTS) + 0.5) * length
        pivots = np.interp(middles, along, path)

        def jacobian(at: Array) -> Array:
            """The change of the places `at` metres along, for a turn within each segment."""
            share = ((at[:, None] - middles) / length + 0.5).clip(0, 1)
            return 1j * share * (np.interp(at, along, path)[:, None] - pivots)

        S = drift.heading_variance * length * np.eye(SEGMENTS) + (drift.bias_std * length) ** 2
        earlier, later = crossings(path, along)
        for apart in jacobian(later) - jacobian(earlier):
            for h in apart.real, apart.imag:
                doubt = h @ (gain := S @ h)
                noise = (SHARPEST * self._spacing) ** 2 + AMBIGUITY * doubt / drift.channels
                S = S - np.outer(gain, gain) / (doubt + noise / drift.channels)
        marks = np.linspace(0, along[-1], MARKS)
        J = jacobian(marks)
        nearest = np.abs(self._targets[:, None] - np.interp(marks, along, path)).argmin(axis=1)
        return float(np.sqrt(max(np.sum(J @ S * J.conj(), axis=1).real[nearest].mean(), 0)))


def crossings(path: Array, along: Array) -> tuple[Array, Array]:
    """The metres along a path of x + iy at which it first passes, and then crosses, each place."""
    legs, (later, earlier) = np.diff(path), np.tril_indices(len(path) - 1, -2)
    between, turn = path[later] - path[earlier], (legs[earlier].conj() * legs[later]).imag
    turn = np.where(turn, turn, np.nan)
    first, second = ((between.conj() * legs[k]).imag / turn for k in (later, earlier))
    hit = (first >= 0) & (first < 1) & (second >= 0) & (second < 1)
    lengths = np.abs(legs)
    return (
        (along[earlier] + first * lengths[earlier])[hit],
        (along[later] + second * lengths[later])[hit],
    )
