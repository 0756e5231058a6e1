"""What a sample says about where it was taken: the filter and the smoother both use this.

A sample is predicted twice: from the RECENT samples just before it, which is called blind, and from
older ones near it too. Its evidence is the ratio of the two densities. That is GPRF's term for a
pair of blocks. It is 1 on new ground, so the field does not bend a track that meets no other.
"""

from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.filter.likelihood import log_density
from gp_sensing.localization.learned.field_model import FieldModel
from gp_sensing.localization.samples import Samples

RECENT = 3
# In strides: how far back along the track a sample must be to count as older, and how near.
LAG, REACH = 12, 6
# A field's local roughness is judged over so many samples, and its usual one is worth so many more.
WINDOW, PRIOR_WORTH = 16, 3


class Blind(NamedTuple):
    """Samples, with their prediction from the recent ones. Most arrays are (samples, channels)."""

    values: Array  # a value that was not heard is the one before, or else NaN
    scored: Array  # whether it and the one before were heard
    error: Array
    variance: Array  # (samples, 1), by the model
    covariance: Array  # (samples, RECENT + 1, RECENT + 1), of the recent samples and this one
    recent: Array  # (samples, RECENT + 1, channels): their values, with no NaN

    def roughness(self, usual: Array) -> Array:
        """Each channel's variance here, over the model's. Overall, that is `usual`."""
        squares = np.minimum(self.error**2 / self.variance, 9 * usual) * self.scored
        sums = np.cumsum([squares, self.scored], axis=1)
        sums[:, WINDOW:] -= sums[:, :-WINDOW].copy()
        return (sums[0] + PRIOR_WORTH * usual) / (sums[1] + PRIOR_WORTH)


def blind(model: FieldModel, samples: Samples) -> Blind:
    """Predict each sample of one drive from the recent ones alone."""
    (values, before), count = held(samples.values), len(samples.values)
    scored = np.isfinite(samples.values + before) & (np.arange(count) >= RECENT)[:, None]
    rows = (np.arange(count)[:, None] + np.arange(-RECENT, 1)).clip(0)
    recent = np.where(np.isnan(values[rows]), np.nan_to_num(before)[:, None], values[rows])
    places = samples.places[rows]
    K = model.lasting(squared_gaps(places, places)) + model.passing(samples.along[rows])
    u, variance = contrast(K)
    error = np.einsum("nr,nrc->nc", u, recent)
    return Blind(values, scored, error, variance[:, None], K, recent)


def held(values: Array) -> tuple[Array, Array]:
    """The values, with the one before in place of one that was not heard, and those before."""
    before = np.vstack([np.full_like(values[:1], np.nan), values[:-1]])
    return np.where(np.isnan(values), before, values), before


def squared_gaps(A: Array, B: Array) -> Array:
    """The squared distances between complex places (..., a) and (..., b), as (..., a, b)."""
    x, y = (a[..., :, None] - b[..., None, :] for a, b in ((A.real, B.real), (A.imag, B.imag)))
    return x * x + y * y


def contrast(K: Array) -> tuple[Array, Array]:
    """For covariances (..., n, n): the weights that turn values into the error of the last one's
    prediction from the rest, and the variance of that error."""
    u = np.linalg.solve(K, np.broadcast_to(np.eye(K.shape[-1])[:, -1:], (*K.shape[:-1], 1)))[..., 0]
    return u / u[..., -1:], 1 / u[..., -1]


def log_ratio(error: Array, variance: Array, blind_error: Array, blind_variance: Array) -> Array:
    """The log of how much likelier a value is with the older samples than without."""
    return (log_density(error, variance) - log_density(blind_error, blind_variance)).clip(max=30)


def trusted(ratios: Array, trust: Array) -> Array:
    """The log ratios, if older samples tell of a channel only with the chance `trust`."""
    return np.log1p(trust * np.expm1(ratios))
