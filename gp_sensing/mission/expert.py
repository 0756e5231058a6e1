"""One robot's samples, and the Gaussian process that it learns from them."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.evidence import fit_prior
from gp_sensing.gp.exact import ExactGP
from gp_sensing.gp.kernels import Matern32
from gp_sensing.gp.model import Prior
from gp_sensing.gp.partition import spread_out
from gp_sensing.mission.reports import COLUMNS
from gp_sensing.planning.zones import Zone

REFIT_GROWTH = 1.15  # hyperparameters are fitted again when the samples have grown by this factor
FEWEST_FITTED, MOST_FITTED = 15, 200
THINNING = 0.3  # of the survey's spacing
HYPERPARAMETERS = 5


class Expert:
    """`spacing` is the distance across which the map will have to interpolate.

    Hyperparameters are fitted on samples thinned to a share of it. Closer ones, as along a track,
    would tune the kernel to detail that says nothing about the gaps between tracks.
    """

    def __init__(self, zone: Zone, kernel: str, spacing: float) -> None:
        self._kernel = kernel
        self._extent = np.sqrt(zone.area)
        self._gap = THINNING * spacing
        self._fitted = 0
        self.samples = np.empty((0, len(COLUMNS)))
        self.prior = Prior(Matern32([self._extent / 4] * 2), 0.1)

    @property
    def points(self) -> Array:
        return self.samples[:, 1:3]

    def add(self, t: float, position: Array, value: float, spent: float) -> None:
        self.samples = np.vstack([self.samples, [t, *position, value, spent]])

    def fit(self, *, final: bool = False) -> None:
        count = len(self.samples)
        if count > self._fitted * (1 if final else REFIT_GROWTH):
            rows, gaps = spread_out(self.points, MOST_FITTED)
            rows = rows[: max(FEWEST_FITTED, np.sum(gaps >= self._gap))]
            X, y = self.points[rows], self.samples[rows, 3]
            self.prior = _widened(fit_prior(X, y, kernel=self._kernel, extent=self._extent), len(X))
            self._fitted = count

    def model(self) -> ExactGP:
        return ExactGP(self.prior).condition(self.points, self.samples[:, 3])


def _widened(prior: Prior, count: int) -> Prior:
    """Variances times Akaike's (n + k) / (n - k). The mean that the GP predicts is unchanged.

    Hyperparameters fitted to a few dozen samples explain those better than they will new ones.
    """
    count = max(count, 2 * HYPERPARAMETERS)
    factor = float(np.sqrt((count + HYPERPARAMETERS) / (count - HYPERPARAMETERS)))
    return Prior(prior.kernel.scaled(factor), factor * prior.noise_std, prior.mean)
