"""A sensor's length scale and noise, learned from its readings along a path."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from gp_sensing.arrays import Array
from gp_sensing.gp.evidence import log_evidence
from gp_sensing.gp.grid import grid_points
from gp_sensing.gp.kernels import Matern32
from gp_sensing.gp.model import Prior
from gp_sensing.gp.support import SupportSet
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.tiles import Tiling

FITTED_CHANNELS = 8  # the best-filled ones stand for all
NOISE_RANGE = (0.1, 3.0)  # of the signal. Positions are never exact, which acts as noise.
SUPPORT_SIDE = 8  # a tile has this many support points a side
POINTS_PER_LENGTHSCALE = 3


@dataclass(frozen=True)
class Calibration:
    """A Matérn 3/2 prior of unit variance, for standardised readings."""

    lengthscale: float
    noise: float
    spacing: float  # of support points

    def tiling(self) -> Tiling:
        """Tiles whose support reaches one spacing past their edge."""
        axis = self.spacing * (np.arange(SUPPORT_SIDE) - (SUPPORT_SIDE - 1) / 2)
        points = grid_points(axis, axis)
        support = SupportSet(Prior(Matern32(self.lengthscale), self.noise), points)
        return Tiling(support, (SUPPORT_SIDE - 3) * self.spacing, 1.5 * self.spacing)


def calibrate(path: Array, values: Array, settings: LocalizerSettings) -> Calibration | None:
    """From (n, 2) positions and (n, channels) values with NaN gaps. None if no channel varies."""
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

    def cost(theta: Array) -> tuple[float, Array]:
        total, gradient = 0.0, np.zeros(4)
        for X, y in columns:
            full = np.array([theta[0], theta[0], 0, theta[1]])
            value, slope, _ = log_evidence(full, Matern32, X, (y - y.mean()) / y.std())
            total, gradient = total + value, gradient + slope
        return -total / len(path), -np.array([gradient[:2].sum(), gradient[3]]) / len(path)

    fit = minimize(cost, bounds.mean(axis=1), jac=True, bounds=bounds, options={"ftol": 1e-4})
    lengthscale, noise = np.exp(fit.x)
    spacing = settings.support_spacing or lengthscale / POINTS_PER_LENGTHSCALE
    return Calibration(float(lengthscale), float(noise), float(spacing))
