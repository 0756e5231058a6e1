"""What would be left unknown after samples that are only imagined."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.linalg import cholesky, solve_lower
from gp_sensing.gp.prior import Prior


class RolloutVariances:
    """The field's variance at the candidates, in several futures that take samples side by side."""

    def __init__(
        self, prior: Prior, sampled: Array, candidates: Array, futures: int, most_samples: int
    ) -> None:
        self._covariance = prior.kernel(candidates, candidates)
        if len(sampled):
            factor = cholesky(prior.noisy_covariance(sampled))
            V = solve_lower(factor, prior.kernel(sampled, candidates))
            self._covariance -= V.T @ V
        self.noise = prior.noise(candidates)
        self.field = np.tile(self._covariance.diagonal().clip(0), (futures, 1))
        self._rows = np.empty((futures, most_samples, len(candidates)))  # of a Cholesky factor
        self._count = 0

    def sample(self, candidate: Array, taken: Array) -> None:
        """Each future samples its own candidate, where `taken`."""
        futures, earlier = np.arange(len(candidate)), self._rows[:, : self._count]
        explained = (earlier[futures, :, candidate][:, None] @ earlier)[:, 0]
        scale = taken / np.sqrt(self.field[futures, candidate] + self.noise[candidate])
        row = self._rows[:, self._count] = (self._covariance[candidate] - explained) * scale[
            :, None
        ]
        self.field = np.maximum(self.field - row**2, 0)
        self._count += 1
