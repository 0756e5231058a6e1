"""What a robot's model leaves unknown: its posterior covariance between positions."""

from collections.abc import Callable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.tiled import TiledGOSGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.planning.planners.base import Situation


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
            self._model: TiledGOSGP | ExactGP = model.expecting(intended)
            return
        X = model.X if isinstance(model, ExactGP) and len(model.X) else self.inputs(situation.known)
        X = np.vstack([X, intended])
        self._model = ExactGP(self.prior).condition(X, np.zeros(len(X)))

    def noise(self, points: Array) -> Array:
        return self.prior.noise(self.inputs(points))

    def variance(self, points: Array) -> Array:
        return self._model.predict(self.inputs(points)).variance

    def covariance(self, points: Array, *, noise: bool) -> Array:
        return self._model.covariance(self.inputs(points), noise=noise)

    def covariance_with(self, targets: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """As `ExactGP.covariance_with`, for positions."""
        covariances = self._model.covariance_with(self.inputs(targets))
        return lambda A, B: covariances(self.inputs(A), self.inputs(B))

    def variogram(self, points: Array, shifts: Array) -> Array:
        """The prior variance of the field's change from each point to that point, shifted."""
        kernel, here, there = self.prior.kernel, self.inputs(points), self.inputs(points + shifts)
        between = kernel(here[:, None], there[:, None])[:, 0, 0]
        return kernel.diagonal(here) + kernel.diagonal(there) - 2 * between
