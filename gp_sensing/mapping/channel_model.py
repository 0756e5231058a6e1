"""One channel's GP, between the preprocessed samples and predictions in the channel's own unit."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.models.base import Prediction, mixture_moments
from gp_sensing.gp.models.pooled import Weighted
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.censoring import UnknownVariance, impute
from gp_sensing.mapping.local_scale import LocalScale
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.preprocessing import Preprocessed


class ChannelModel:
    """The mixture of a GP for each of the `priors`, conditioned on those `rows` of the samples.

    With `local`, each one's variance is scaled to the ground.
    """

    def __init__(
        self,
        method: Method,
        priors: Weighted,
        samples: Preprocessed,
        rows: Array,
        spatial: int,
        *,
        local: bool,
    ) -> None:
        X, z, self._unknown = samples.X[rows], samples.z[rows], None
        typical = z
        if samples.censored is not None and np.any(samples.censored[rows]):
            z, variances, typical = impute(priors[0][1], X, z, samples.censored[rows])
            self._unknown = UnknownVariance(priors[0][1], X, variances)

        def scale(prior: Prior) -> LocalScale:
            return LocalScale([(prior, X, typical)] * local, spatial)

        self._weights = [weight for weight, _ in priors]
        self._parts = [(scale(prior), method.model(prior).condition(X, z)) for _, prior in priors]

    def predict(self, X: Array) -> Prediction:
        """In the warped unit."""
        unknown, parts = self._unknown(X) if self._unknown else 0, []
        for scale, model in self._parts:
            mean, variance, noise = model.predict(X)
            factor = scale(X, variance + noise)
            parts.append(Prediction(mean, factor * variance + unknown, factor * noise))
        return mixture_moments(self._weights, parts)
