"""What a robot's model leaves unknown: its posterior covariance between positions."""

from collections.abc import Callable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.tiled import TiledGOSGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.planning.planners.base import Situation

MOST_ANISOTROPY = 3.0  # that lanes rely on, as a ratio of length scales


class Uncertainty:
    """The posterior covariance that planners use.

    Neighbours' intended stops count as sampled, since variances do not depend on the readings.
    """

    def __init__(self, situation: Situation) -> None:
        model = situation.model
        self.inputs = model.inputs if isinstance(model, PositionView) else np.asarray
        model = model.model if isinstance(model, PositionView) else model
        self.prior = model.prior
        intended = self.inputs(situation.intended)
        if isinstance(model, TiledGOSGP):
            self.model: TiledGOSGP | ExactGP = model.expecting(intended)
            return
        X = model.X if isinstance(model, ExactGP) and len(model.X) else self.inputs(situation.known)
        X = np.vstack([X, intended])
        self.model = ExactGP(self.prior).condition(X, np.zeros(len(X)))

    def noise(self, points: Array) -> Array:
        return self.prior.noise(self.inputs(points))

    def variance(self, points: Array) -> Array:
        return self.model.predict(self.inputs(points)).variance

    def covariance(self, points: Array, *, noise: bool) -> Array:
        return self.model.covariance(self.inputs(points), noise=noise)

    def covariance_with(self, targets: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """As `ExactGP.covariance_with`, for positions."""
        covariances = self.model.covariance_with(self.inputs(targets))
        return lambda A, B: covariances(self.inputs(A), self.inputs(B))

    def variogram(self, points: Array, shifts: Array) -> Array:
        """The prior variance of the field's change from each point to that point, shifted."""
        kernel, here, there = self.prior.kernel, self.inputs(points), self.inputs(points + shifts)
        between = kernel(here[:, None], there[:, None])[:, 0, 0]
        return kernel.diagonal(here) + kernel.diagonal(there) - 2 * between


def isotropic(situation: Situation, zone: Zone, lag: float) -> Array:
    """The (2, 2) matrix that stretches places so that the field changes alike in all directions.

    It is judged over `lag` metres, and it keeps areas as they are.
    """
    shifts = lag * np.array([[0, 0], [1, 0], [0, 1], [0.5**0.5] * 2, [0.5**0.5, -(0.5**0.5)]])
    K = situation.model.prior.kernel(zone.centre + shifts, zone.centre + shifts)
    scales = np.sqrt(K.diagonal())
    x, y, up, down = (1 - K[0, 1:] / (scales[0] * scales[1:])).clip(1e-12)
    sizes, axes = np.linalg.eigh([[x, (up - down) / 2], [(up - down) / 2, y]])
    ratio = (sizes[1] / max(sizes[0], sizes[1] / MOST_ANISOTROPY**2)) ** 0.25
    return axes * [1 / ratio, ratio] @ axes.T
