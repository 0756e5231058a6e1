"""An observation model in which each particle predicts a reading from its own path's nearest."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.filter.likelihood import log_likelihood
from gp_sensing.localization.slam.particle_maps import pad_channels
from gp_sensing.localization.slam.scaling import without_spikes
from gp_sensing.localization.stride import stride_of
from gp_sensing.localization.survey.field_model import FieldModel, fit_field

# A reading is predicted from the RECENT readings just before it, and from the NEAREST of the rest.
RECENT, NEAREST = 2, 6
SCOUTS, CANDIDATES = 16, 64  # so many particles shortlist so many readings for all to search
MAX_READINGS = 2000  # beyond this, every second one is dropped and the stride is doubled
MAX_CHANNELS, MAX_USED = 1024, 8  # of those that a sensor has, the most often heard are used
FIRST_FIT, REFIT_GROWTH = 16, 1.5  # readings, and the factor by which they grow between fits
STRETCH = 25  # readings in a row, over which the odometry is right enough to fit the field
# The power to which likelihoods are raised. No model is true, and a path that is ruled out by
# mistake never comes back. Channels partly err together, so n of them count as n ** INDEPENDENCE.
TEMPERING, INDEPENDENCE = 0.4, 0.7
UNHEARD = 1e8  # the noise variance that makes a missing value count for nothing
# It is lost when older readings make its predictions worse, by this log ratio for each channel,
# on average over so many readings.
ASTRAY, JUDGED = -0.3, 40


class PathReadings:
    """One sensor's readings, and for each particle, the places at which it took them.

    This is the nearest-neighbour GP (Vecchia's approximation), on a path of its own for each.
    """

    def __init__(self, stride: float, particles: int, *, learns_stride: bool = False) -> None:
        self._learns_stride = learns_stride
        self.stride, self.channels = stride, dict[str, int]()
        self.models: dict[int, FieldModel] = {}  # by the channel's number
        self.values = np.empty((0, 0))
        self._places = np.empty((particles, FIRST_FIT), dtype=complex)
        self._since, self._next_fit = np.inf, FIRST_FIT
        self._gains = deque([0.0] * JUDGED, maxlen=JUDGED)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def places(self) -> Array:
        """(particles, readings), as x + iy."""
        return self._places[:, : len(self)]

    @property
    def astray(self) -> bool:
        """Whether the latest readings contradict the older ones near them."""
        return sum(self._gains) < ASTRAY * JUDGED

    def observe(self, places: Array, values: Mapping[str, float], moved: float) -> Array | None:
        """Take a reading at each particle's place, and return log weights; None if it is skipped.

        `moved` is the metres since the sensor's last reading.
        """
        self._since += moved
        if self._since < 0.9 * self.stride:
            return None
        self._since = 0.0
        for name in values:
            if len(self.channels) < MAX_CHANNELS:
                self.channels.setdefault(name, len(self.channels))
        self._append(places, np.array([values.get(name, np.nan) for name in self.channels]))
        weights = self._log_weights()
        if len(self) >= MAX_READINGS:
            self._keep(np.arange(len(self))[::-2][::-1], 2 * self.stride)
        if len(self) >= self._next_fit:
            if self._learns_stride:
                self._widen_stride()
            self._fit()
        return weights

    def resample(self, ancestors: Array) -> None:
        self.places[:] = self.places[ancestors]

    def _append(self, places: Array, reading: Array) -> None:
        if len(self) == self._places.shape[1]:
            self._places = np.hstack([self._places, np.empty_like(self._places)])
        self._places[:, len(self)] = places
        self.values = np.vstack([pad_channels(self.values, len(reading), np.nan), reading])

    def _keep(self, kept: Array, stride: float) -> None:
        self._places, self.values = self.places[:, kept], self.values[kept]
        self.stride, self._next_fit = stride, 0

    def _widen_stride(self) -> None:
        """Readings much closer than the field's own stride add little, and crowd out the rest."""
        travelled = np.abs(np.diff(self.places[0], prepend=self.places[0, 0])).cumsum()
        channels = without_spikes(self.values)[:, list(self.models)].T
        found = [stride_of(travelled[y == y], y[y == y]) for y in channels if np.sum(y == y) > 2]
        stride = min(min(filter(None, found), default=0), travelled[-1] / (2 * FIRST_FIT))
        if stride > REFIT_GROWTH * self.stride:
            kept = np.flatnonzero(np.diff(travelled // stride, append=np.inf))
            if len(kept) >= FIRST_FIT:
                self._keep(kept, float(stride))

    def _fit(self) -> None:
        self._next_fit = int(REFIT_GROWTH * len(self))
        values, path = without_spikes(self.values), self.places[0]
        stretches = np.array_split(np.arange(len(self)), -(-len(self) // STRETCH))
        used = np.argsort(-np.isfinite(values).sum(axis=0), kind="stable")[:MAX_USED].tolist()
        fits = (
            fit_field([(path[r], values[r, k]) for r in stretches], self.stride, self.models.get(k))
            for k in used
        )
        self.models = {k: model for k, model in zip(used, fits, strict=True) if model}

    def _neighbours(self) -> Array:
        """(neighbours + 1, particles): the readings that predict the newest, and then itself."""
        places, count = self.places, len(self) - RECENT - 1
        older = np.arange(count)
        if count > CANDIDATES:
            scouts = places[:: -(-len(places) // SCOUTS)]
            gaps = np.abs(scouts[:, :count] - scouts[:, -1:]).min(axis=0)
            older = np.argpartition(gaps, CANDIDATES)[:CANDIDATES]
        away = places[:, older] - places[:, -1:]
        nearest = np.argpartition(away.real**2 + away.imag**2, NEAREST - 1, axis=1)[:, :NEAREST]
        last = np.tile(np.arange(count, len(self))[:, None], len(places))
        return np.vstack([older[nearest].T, last])

    def _log_weights(self) -> Array | None:
        heard = [k for k in self.models if np.isfinite(self.values[-1, k])]
        if not heard:
            return None
        rows = self._neighbours()
        places = self.places[np.arange(rows.shape[1]), rows]
        first, second = np.triu_indices(len(rows), 1)
        away = places[first] - places[second]
        r2, (total, blind) = away.real**2 + away.imag**2, np.zeros((2, rows.shape[1]))
        for k in heard:
            model, values = self.models[k], self.values[:, k]
            y = ((values - np.nanmedian(values[-STRETCH:])) / model.scale).clip(-1e3, 1e3)[rows]
            K = np.zeros((len(rows), *rows.shape))
            K[first, second] = model.covariance(r2)
            own = model.covariance(np.zeros(1)) + model.noise_variance
            K[np.diag_indices(len(rows))] = own + UNHEARD * np.isnan(y)
            y = np.nan_to_num(y)
            blind += _last_log_likelihood(K[NEAREST:, NEAREST:].copy(), y[NEAREST:].copy())
            total += _last_log_likelihood(K, y)
        self._gains.append(
            float(np.logaddexp.reduce(total) - np.logaddexp.reduce(blind)) / len(heard)
        )
        return TEMPERING * len(heard) ** (INDEPENDENCE - 1) * total


def _last_log_likelihood(K: Array, y: Array) -> Array:
    error, variance = last_given_rest(K, y)
    return log_likelihood(error[:, None], variance[:, None])


def last_given_rest(K: Array, y: Array) -> tuple[Array, Array]:
    """The error and variance of the last value's prediction from the rest, by Gaussian elimination.

    K is (n, n, problems), of which the upper triangle is read, and y is (n, problems). Both are
    overwritten. For small n this is several times as fast as a stack of LAPACK solves.
    """
    for i in range(len(y) - 1):
        gains = K[i, i + 1 :] / K[i, i]
        y[i + 1 :] -= gains * y[i]
        for j, gain in enumerate(gains, i + 1):
            K[j, j:] -= gain * K[i, j:]
    return y[-1], K[-1, -1]
