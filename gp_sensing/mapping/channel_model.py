"""One channel's GP, between the prepared samples and predictions in the channel's own unit."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.models.base import GaussianProcess, Prediction
from gp_sensing.mapping.censoring import UnknownVariance, impute
from gp_sensing.mapping.local_scale import LocalScale
from gp_sensing.mapping.preparation import Prepared, where
from gp_sensing.mapping.warps import Marginals


class ChannelModel:
    """Conditions `model` on the samples that `mask` marks.

    With `local`, its variance is scaled to the ground.
    """

    def __init__(
        self, model: GaussianProcess, samples: Prepared, mask: Array, spatial: int, *, local: bool
    ) -> None:
        rows, self._warp, self._unknown = where(mask), samples.warp, None
        X, z = samples.X[rows], samples.z[rows]
        typical = z
        if samples.censored is not None and np.any(samples.censored[rows]):
            z, variances, typical = impute(model.prior, X, z, samples.censored[rows])
            self._unknown = UnknownVariance(model.prior, X, variances)
        self._scale = LocalScale([(model.prior, X, typical)] * local, spatial)
        self._model = model.condition(X, z)

    def predict(self, X: Array) -> Marginals:
        return self.unwarped(self.latent(X))

    def latent(self, X: Array) -> Prediction:
        """The prediction in the warped unit."""
        mean, variance, noise = self._model.predict(X)
        factor = self._scale(X, variance + noise)
        unknown = self._unknown(X) if self._unknown else 0
        return Prediction(mean, factor * variance + unknown, factor * noise)

    def unwarped(self, latent: Prediction) -> Marginals:
        return self._warp.marginals(latent.mean, latent.variance + latent.noise)
