"""Warped GPs for skewed fields, such as concentrations and counts: models of their logarithms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import Z_95
from gp_sensing.mapping.model_choice import PARAMETER_COST, QUICK_NEIGHBOURS, Screening

WARPS = "auto", "log", "none"
MIN_SKEWNESS = 0.5
MAX_NEGATIVE = 0.1  # noise may take a positive field's readings this share of its peak below 0
LEAD = 0.1  # the log likelihood a sample by which a warp must beat the plainer one before it
# A background is taken to lie this many stds below the least value. The likelihood would put it
# much nearer, which stretches the background's noise and makes the peaks' errors larger.
BELOW_LEAST = 0.2
# A logarithm that is extrapolated a little is a value that is extrapolated a lot. So the mean
# levels off at exp(HEADROOM) times the largest value, and no more than this variance goes into it.
HEADROOM, MAX_VARIANCE = 0.5, 4.0


class Marginals(NamedTuple):
    """What a new measurement is expected to be at each point, in the channel's own unit."""

    mean: Array
    std: Array
    lower: Array  # with `upper`, the central 95% interval
    upper: Array


@dataclass(frozen=True)
class Warp:
    """The values as they are."""

    def forward(self, y: Array) -> Array:
        return y

    def inverse(self, z: Array) -> Array:
        return z

    def holds(self, y: Array) -> Array:
        """Whether each of these values can be warped."""
        return np.ones(len(y), dtype=bool)

    def log_slope(self, y: Array) -> Array:
        return np.zeros(len(y))

    def marginals(self, mean: Array, variance: Array) -> Marginals:
        """From a Gaussian's moments in the warped unit."""
        std = np.sqrt(variance)
        return Marginals(mean, std, mean - Z_95 * std, mean + Z_95 * std)

    def describe(self) -> str:
        return "none"


@dataclass(frozen=True)
class LogWarp(Warp):
    """log(value + shift). No result lies below `floor`."""

    shift: float
    largest: float  # of the values
    floor: float = 0.0

    def forward(self, y: Array) -> Array:
        return np.log(np.maximum(y + self.shift, 1e-300))

    def inverse(self, z: Array) -> Array:
        return np.maximum(np.exp(np.minimum(z, 200)) - self.shift, self.floor)

    def holds(self, y: Array) -> Array:
        return y > -self.shift

    def log_slope(self, y: Array) -> Array:
        return -self.forward(y)

    def marginals(self, mean: Array, variance: Array) -> Marginals:
        reach, tamed = Z_95 * np.sqrt(variance), np.minimum(variance, MAX_VARIANCE)
        median, centre = self._levelled(mean), self._levelled(mean + tamed / 2)
        std = np.exp(centre) * np.sqrt(np.expm1(tamed))
        lower, upper = (
            self.inverse(median - reach),
            self.inverse(np.maximum(median + reach, centre)),
        )
        return Marginals(self.inverse(centre), std, lower, upper)

    def _levelled(self, z: Array) -> Array:
        over = np.maximum(z - np.log(self.largest + self.shift), 0)
        return z - over + HEADROOM * np.tanh(over / HEADROOM)

    def describe(self) -> str:
        shift = f" {'+-'[self.shift < 0]} {abs(self.shift):.4g}" if self.shift else ""
        return f"log(value{shift})"


def log_warps(y: Array) -> list[LogWarp]:
    """The logarithms that suit the values, the plainest first; none if they are not positive."""
    least, most = float(y.min()), float(y.max())
    if least < -MAX_NEGATIVE * most or least == most:
        return []
    floor = 0.0 if least >= 0 else -np.inf
    over_background = LogWarp(BELOW_LEAST * float(y.std()) - least, most, floor)
    if least < 0:
        return [over_background]
    # Zeros stand for values too small to read. The more there are, the larger those may be.
    shift = 0.0 if least else float(np.quantile(y[y > 0], np.mean(y == 0)))
    return [LogWarp(shift, most), over_background]


def skewness(y: Array) -> float:
    return float(np.mean(((y - y.mean()) / (y.std() or 1)) ** 3))


def choose_warp(X: Array, y: Array, spatial: int, choice: str = "auto") -> Warp:
    """The warp under which the samples are likeliest. `choice` is one of WARPS."""
    logs = log_warps(y) if choice != "none" else []
    if choice == "log":
        if not logs and y.min() < 0:
            raise InputError(f"a log warp needs positive values, but these go down to {y.min():g}")
        return logs[0] if logs else Warp()  # the values are all the same
    if not logs or len(y) <= 2 * QUICK_NEIGHBOURS or skewness(y) < MIN_SKEWNESS:
        return Warp()
    screening = Screening(X, spatial)
    predicted = y[screening.rows[:, -1]]
    lead, best, to_beat = max(LEAD * len(predicted), PARAMETER_COST), Warp(), -np.inf
    for warp in Warp(), *logs:
        likelihood = screening.fit(warp.forward(y))[1] + warp.log_slope(predicted).sum()
        if likelihood > to_beat:
            best, to_beat = warp, likelihood + lead
    return best
