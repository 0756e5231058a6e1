"""One robot's samples, and the Gaussian process that it learns from them."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.evidence import fit_prior
from gp_sensing.gp.exact import ExactGP
from gp_sensing.gp.kernels import Matern32
from gp_sensing.gp.model import Prior
from gp_sensing.mission.reports import COLUMNS
from gp_sensing.planning.zones import Zone

REFIT_GROWTH = 1.15  # hyperparameters are fitted again when the samples have grown by this factor
MOST_FITTED = 200  # samples, spread evenly over the survey


class Expert:
    def __init__(self, zone: Zone, kernel: str) -> None:
        self._kernel = kernel
        self._extent = np.sqrt(zone.area)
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
            rows = np.linspace(0, count - 1, min(count, MOST_FITTED)).round().astype(int)
            X, y = self.points[rows], self.samples[rows, 3]
            self.prior = fit_prior(X, y, kernel=self._kernel, extent=self._extent)
            self._fitted = count

    def model(self) -> ExactGP:
        return ExactGP(self.prior).condition(self.points, self.samples[:, 3])
