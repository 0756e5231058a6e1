"""One channel's GP, between the preprocessed samples and predictions in the channel's own unit."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.models.base import Prediction, mixture_moments
from gp_sensing.gp.models.pooled import Weighted
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.background import Background
from gp_sensing.mapping.censoring import UnknownVariance, impute
from gp_sensing.mapping.local_scale import LocalScale
from gp_sensing.mapping.methods import Method
from gp_sensing.mapping.preprocessing import Preprocessed
from gp_sensing.mapping.strata import Strata


class ChannelModel:
    """The mixture of a GP for each of the `priors`, conditioned on those `rows` of the samples.

    With `local`, each one's variance is scaled to the ground.
    """

    def __init__(
        self,
        method: Method,
        priors: Weighted,
        background: Background,
        samples: Preprocessed,
        rows: Array,
        spatial: int,
        *,
        local: bool,
        strata: Strata | None = None,
    ) -> None:
        X, main, land = samples.X[rows], priors[0][1], samples.land
        typical = z = background.removed(X, samples.z[rows])
        if strata:
            typical = z = strata.removed(X, z)
            X = strata.inputs(X)
        self._strata = strata
        self._background, self._unknown, self._doubt = background, None, None
        if samples.censored is not None and np.any(samples.censored[rows]):
            z, variances, typical = impute(main, X, z, samples.censored[rows])
            self._unknown = UnknownVariance(main, X, variances - main.noise_std**2)
        if samples.doubts is not None:
            self._doubt = UnknownVariance(main, X, samples.doubts[rows])

        def scale(prior: Prior) -> LocalScale:
            return LocalScale([(prior, X, typical)] * local, spatial, land)

        self._weights = [weight for weight, _ in priors]
        self._parts = [(scale(p), method.model(p, land).condition(X, z)) for _, p in priors]

    def predict(self, X: Array) -> Prediction:
        """In the warped unit."""
        Z = self._strata.inputs(X) if self._strata else X
        unknown, parts = self._unknown(Z) if self._unknown else 0, []
        for scale, model in self._parts:
            mean, variance, noise = model.predict(Z)
            factor = scale(Z, variance + noise)
            parts.append(Prediction(mean, factor * variance + unknown, factor * noise))
        said = mixture_moments(self._weights, parts)
        said = self._background.restored(
            X, self._strata.restored(X, said) if self._strata else said
        )
        return said._replace(variance=said.variance + self._doubt(X)) if self._doubt else said
