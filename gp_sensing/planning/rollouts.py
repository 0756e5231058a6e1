"""What would be left unknown after samples that are only imagined."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.planning.uncertainty import Uncertainty


class RolloutVariances:
    """The field's variance at the candidates, in several rollouts (`futures`) run side by side."""

    def __init__(
        self, uncertainty: Uncertainty, candidates: Array, futures: int, most_samples: int
    ) -> None:
        self._covariance = uncertainty.covariance(candidates, noise=False)
        self.noise = uncertainty.noise(candidates)
        self.field = np.tile(self._covariance.diagonal().clip(0), (futures, 1))
        self._rows = np.empty((futures, most_samples, len(candidates)))  # of a Cholesky factor
        self._count = 0

    def sample(self, candidate: Array, taken: Array) -> None:
        """In each rollout i for which `taken[i]` holds, condition on a sample at `candidate[i]`."""
        futures, earlier = np.arange(len(candidate)), self._rows[:, : self._count]
        explained = (earlier[futures, :, candidate][:, None] @ earlier)[:, 0]
        scale = taken / np.sqrt(self.field[futures, candidate] + self.noise[candidate])
        row = self._rows[:, self._count] = (self._covariance[candidate] - explained) * scale[
            :, None
        ]
        self.field = np.maximum(self.field - row**2, 0)
        self._count += 1
