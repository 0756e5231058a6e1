"""GP-Localize's observation model: each particle learns a map along its own path.

A slice (a mini-batch of readings) enters the map only when the robot has driven clear of it.
Readings just behind the robot are the same for every hypothesis, and scoring against them only
thins out the particles before a loop closes. So the weights stay equal on new ground, and change
where the robot has been before.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import logsumexp

from gp_sensing.arrays import Array
from gp_sensing.localization.filter.likelihood import log_likelihood
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.slam.baselines import make_maps
from gp_sensing.localization.slam.calibration import Calibration, calibrate
from gp_sensing.localization.slam.particle_maps import ParticleMaps, Slice, pad_channels
from gp_sensing.localization.slam.scaling import Scaling, without_spikes

FIRST_FIT, LAST_FIT = 32, 256  # readings; the calibration is renewed at each doubling between
MAX_CHANNELS = 1024
NEW_GROUND = 0.65  # where every map leaves this much of the variance, weights would be only noise
# In support spacings:
STRIDE = 0.3  # the least distance between readings that are used
LAG = 4.0  # how far behind the robot a slice must be to enter the map
CORRELATED = 7.0  # errors along a path last about this far, so such a stretch counts as one reading
SETTLED = 80  # a path this long is enough to calibrate on


class LearnedMaps:
    """The maps of one sensor. There are none until its first calibration."""

    def __init__(
        self, settings: LocalizerSettings, particles: int, rng: np.random.Generator
    ) -> None:
        self._settings, self._rng = settings, rng
        self.calibration: Calibration | None = None
        self.maps: ParticleMaps | None = None
        self.channels: dict[str, int] = {}
        self._settled = False
        self._next_fit = FIRST_FIT
        self._stride = self._odometer = self._last_used = 0.0
        # The log holds every reading until the calibration has settled, then only those that
        # wait to enter the map.
        self._points = np.empty((particles, 0, 2))
        self._values = np.empty((0, 0))
        self._travelled = np.empty(0)
        self._entered = 0

    def observe(self, points: Array, values: Mapping[str, float], moved: float) -> Array | None:
        """Take a reading at the sensor's (particles, 2) positions, and return log weights.

        Returns None if the reading is skipped, or there is no map yet.
        """
        self._odometer += moved
        moved = self._odometer - self._last_used
        if moved < self._stride or moved == 0:
            return None
        self._last_used = self._odometer
        for name in values:
            if len(self.channels) < MAX_CHANNELS:
                self.channels.setdefault(name, len(self.channels))
        reading = np.array([values.get(name, np.nan) for name in self.channels])
        weights = self._score(points, reading, moved)
        self._points = np.concatenate([self._points, points[:, None]], axis=1)
        self._values = np.vstack([pad_channels(self._values, len(reading), np.nan), reading])
        self._travelled = np.append(self._travelled, self._odometer)
        if not self._settled and len(self._values) >= self._next_fit:
            self._recalibrate()
        self._learn()
        return weights

    def resample(self, ancestors: Array) -> None:
        self._points = self._points[ancestors]
        if self.maps:
            self.maps.resample(ancestors)

    def waiting(self, particle: int) -> Iterator[Slice]:
        """Yield the slices not yet in this particle's map. The last is padded with its end."""
        tau, count = self._settings.tau, len(self._values)
        for start in range(self._entered, count, tau):
            rows = np.arange(start, start + tau).clip(max=count - 1)
            yield Slice(
                self._points[None, particle, rows],
                self.scaling.standardise_and_clip(self._values[rows]),
            )

    def _score(self, points: Array, reading: Array, moved: float) -> Array | None:
        if not (self.maps and self.calibration):
            return None
        z = self.scaling.note(reading)
        heard = np.flatnonzero(np.isfinite(z))
        mean, variance = self.maps.predict(points)
        if variance.min() > NEW_GROUND:
            return np.zeros(len(points))
        variance = (variance[..., None] + self.calibration.noise**2) * self.scaling.variance[heard]
        score = log_likelihood(z[heard] - pad_channels(mean, len(z))[..., heard], variance)
        if score.ndim > 1:
            score = logsumexp(score, axis=0)
        # Channels err together, since they share an antenna or a mount.
        share = min(1.0, moved / (CORRELATED * self.calibration.spacing))
        return share / np.sqrt(max(len(heard), 1)) * score

    def _learn(self) -> None:
        if not (self.maps and self.calibration):
            return
        tau, clear = self._settings.tau, self._odometer - LAG * self.calibration.spacing
        if self.maps.immediate:
            tau, clear = 1, np.inf
        while (end := self._entered + tau) <= len(self._values) and self._travelled[
            end - 1
        ] < clear:
            rows, self._entered = slice(self._entered, end), end
            self.maps.add(
                Slice(
                    self._points[:, rows].copy(),
                    self.scaling.standardise_and_clip(self._values[rows]),
                )
            )
        if self._settled and self._entered:
            self._keep(slice(self._entered, None))

    def _keep(self, rows: slice) -> None:
        self._points, self._values = self._points[:, rows], self._values[rows]
        self._travelled, self._entered = self._travelled[rows], 0

    def _recalibrate(self) -> None:
        values = without_spikes(self._values)
        self.calibration = calibration = calibrate(self._points[0], values, self._settings)
        length = np.ptp(self._travelled)
        if len(values) < LAST_FIT:
            self._next_fit *= 2
        elif calibration and calibration.noise < 0.7 and length > SETTLED * calibration.spacing:
            self._settled = True
        else:  # too short a path to show the field: look twice as far
            self._keep(slice(None, None, 2))
            self._stride = length / LAST_FIT
        self.maps, self._entered = None, 0
        if calibration:
            # An early fit can overstate the length scale, so the stride follows only the last.
            if self._settled:
                self._stride = STRIDE * calibration.spacing
            self.scaling = Scaling(values)
            self.maps = make_maps(
                self._settings.method, calibration.tiling(), len(self._points), self._rng
            )
