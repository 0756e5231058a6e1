"""A sensor's kernel and noise, learned from its readings along a path."""

from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp.fitting.exact import ExactEvidence
from gp_sensing.gp.fitting.optimiser import Score, maximise
from gp_sensing.gp.kernels.stationary import Matern32, Stationary, kernel_type
from gp_sensing.gp.models.support import SupportSet
from gp_sensing.gp.prior import Prior
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.slam.tiles import Tiling

FITTED_CHANNELS = 6  # how many channels are fitted; those with the most values stand for all
# The noise's std, as a share of the signal's. Positions are never exact, which acts as noise.
NOISE_RANGE = (0.05, 3.0)
CANDIDATES = ("matern32", "matern52")
# The spacing of support points for each kernel, in length scales. Neighbouring points then
# correlate by about 0.9.
SPACINGS = {"matern12": 0.12, "matern32": 0.3, "matern52": 0.37, "squared_exponential": 0.46}
# A tile's support points along each axis, in support spacings. The outer points carry the readings
# of lanes that pass beside the tile.
SUPPORT_AXIS = (-4, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 4)
TILE, MARGIN = 5, 2


@dataclass(frozen=True)
class Calibration:
    """A prior of unit variance, for standardised readings."""

    lengthscale: float
    noise: float
    spacing: float  # metres between support points
    family: type[Stationary] = Matern32

    def tiling(self) -> Tiling:
        axis = self.spacing * np.array(SUPPORT_AXIS)
        support = SupportSet(
            Prior(self.family(self.lengthscale), self.noise), grid_points(axis, axis)
        )
        return Tiling(support, TILE * self.spacing, MARGIN * self.spacing)


def calibrate(path: Array, values: Array, settings: LocalizerSettings) -> Calibration | None:
    """Fit the kernel and noise to (n, 2) positions and (n, channels) values with NaN gaps.

    Returns None if no channel varies.
    """
    heard = np.isfinite(values)
    columns = [
        (path[heard[:, k]], values[heard[:, k], k])
        for k in np.argsort(-heard.sum(axis=0), kind="stable")
    ]
    columns = [(X, y) for X, y in columns if len(y) > 3 and np.ptp(y) > 0][:FITTED_CHANNELS]
    step = np.median(np.linalg.norm(np.diff(path, axis=0), axis=1))
    if not columns or step <= 0:
        return None
    bounds = np.log([(2 * step, 2 * step * len(path)), NOISE_RANGE])
    if settings.lengthscale:
        bounds[0] = np.log(settings.lengthscale)
    if settings.noise_std:
        ratio = settings.noise_std / np.median([y.std() for _, y in columns])
        bounds[1] = np.log(max(ratio, 0.01))

    def objective(family: type[Stationary], theta: Array) -> Score:
        """The log evidence per reading, at theta = (log length scale, log noise)."""
        full = np.array([theta[0], theta[0], 0, theta[1]])
        total = reduce(
            add, (ExactEvidence(family, X, (y - y.mean()) / y.std())(full) for X, y in columns)
        )
        gradient = np.array([total.gradient[:2].sum(), total.gradient[3]])
        return Score(total.value / len(path), gradient / len(path))

    fits, start = {}, bounds.mean(axis=1)
    for name in CANDIDATES if settings.kernel == "auto" else [settings.kernel]:
        evidence = partial(objective, kernel_type(name))
        fits[name] = maximise(evidence, start, bounds=bounds, tolerance=1e-4)
        start = fits[name].theta
    name = max(fits, key=lambda name: fits[name].score.value)
    lengthscale, noise = np.exp(fits[name].theta).tolist()
    spacing = settings.support_spacing or _spacing(name) * lengthscale
    return Calibration(lengthscale, noise, spacing, kernel_type(name))


def _spacing(kernel: str) -> float:
    """The distance between support points for the named kernel, in length scales."""
    if kernel in SPACINGS:
        return SPACINGS[kernel]
    distances = np.geomspace(1e-3, 1e3, 600)
    return float(distances[np.abs(kernel_type(kernel).correlation(distances**2) - 0.9).argmin()])
