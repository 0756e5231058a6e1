"""A weighted cloud of poses."""

import numpy as np
from scipy import ndimage

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import difference

PARTICLES_A_CELL = 30  # particles wanted for each occupied cell of pose
CLUSTER_CELL = 0.5  # metres, as in AMCL; wider for a wide cloud, which would fall apart


class Particles:
    """Poses of shape (n, 3), and weights that sum to 1."""

    def __init__(self, poses: Array) -> None:
        self.poses = poses
        self.weights = np.full(len(poses), 1 / len(poses))

    def __len__(self) -> int:
        return len(self.poses)

    def reweight(self, log_likelihood: Array) -> float:
        """Multiply the weights by the likelihood, normalise, and return the log evidence."""
        log_weights = np.log(np.maximum(self.weights, 1e-300)) + log_likelihood
        weights = np.exp(log_weights - log_weights.max())
        self.weights = weights / weights.sum()
        return float(log_weights.max() + np.log(weights.sum()))

    @property
    def effective_sample_size(self) -> float:
        return float(1 / (self.weights @ self.weights))

    @property
    def thin(self) -> bool:
        """Whether the effective sample size has halved."""
        return self.effective_sample_size < len(self) / 2

    def needed(self, cell: float) -> int:
        """The particles needed, from the number of occupied pose cells, as in KLD sampling."""
        likely = self.poses[self.weights > 0.1 / len(self)]
        cells = np.floor(likely / [cell, cell, np.pi / 18]) @ [1e8, 1e2, 1]
        return PARTICLES_A_CELL * len(np.unique(cells))

    def draw_ancestors(self, count: int, rng: np.random.Generator) -> Array:
        """The indices of `count` particles, drawn by systematic resampling."""
        ticks = (rng.random() + np.arange(count)) / count
        return np.searchsorted(self.weights.cumsum(), ticks).clip(max=len(self) - 1)

    def spread(self) -> float:
        """The root mean square distance from the mean position."""
        offsets = self.poses[:, :2] - self.weights @ self.poses[:, :2]
        return float(np.sqrt(self.weights @ (offsets**2).sum(axis=1)))

    def heaviest_cluster_mean(self) -> Array:
        xy = self.poses[:, :2]
        low = xy.min(axis=0)
        cell = max(CLUSTER_CELL, 0.3 * self.spread(), float((xy.max(axis=0) - low).max()) / 200)
        i, j = ((xy - low) / cell).astype(int).T
        occupied = np.zeros((i.max() + 1, j.max() + 1), dtype=bool)
        occupied[i, j] = True
        labels = ndimage.label(occupied, np.ones((3, 3)))[0][i, j]
        weights = self.weights * (labels == np.bincount(labels, self.weights).argmax())
        yaw = np.arctan2(weights @ np.sin(self.poses[:, 2]), weights @ np.cos(self.poses[:, 2]))
        return np.append(weights @ xy / weights.sum(), yaw)

    def covariance(self, about: Array) -> Array:
        offsets = difference(self.poses, about)
        return (offsets.T * self.weights) @ offsets
