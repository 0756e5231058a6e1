"""GP-Localize's observation model: each particle learns a map along its own path.

A slice enters the map only when the robot has driven clear of it. Readings just behind the robot
are the same for every hypothesis, and scoring against them only thins out the particles before a
loop closes. So the weights stay equal on new ground, and change where the robot has been before.
"""

from collections.abc import Mapping

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.calibration import Calibration, calibrate
from gp_sensing.localization.observation import ObservationModel, log_likelihood
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.tiles import Slice, TiledMaps

FIRST_FIT, LAST_FIT = 32, 256  # readings; the calibration is renewed at each doubling between
# In support spacings:
STRIDE = 0.3  # the least distance between readings that are used
LAG = 3.0  # how far behind the robot a slice must be to enter the map
CORRELATED = 5.0  # errors along a path last about this far, so such a stretch counts as one reading
SETTLED = 80  # a path this long is enough to calibrate on
WILDEST = 8.0  # standard deviations; a value is clipped to this before it is learned


class LearnedMaps(ObservationModel):
    def __init__(self, settings: LocalizerSettings, particles: int) -> None:
        self._settings = settings
        self.calibration: Calibration | None = None
        self._columns: dict[str, int] = {}
        self._settled = False
        self._stride = 0.0
        self.restart(particles)

    def restart(self, particles: int) -> None:
        self._particles = particles
        # The log holds every reading until the calibration has settled, then only those that
        # wait to enter the map.
        self._points = np.empty((particles, 0, 2))
        self._values = np.empty((0, len(self._columns)))
        self._travelled = np.empty(0)
        self._entered = 0
        self._odometer = self._last_used = 0.0
        self._next_fit = FIRST_FIT
        self._maps: TiledMaps | None = None
        if self._settled:
            self._new_maps()

    def observe(self, points: Array, values: Mapping[str, float], moved: float) -> Array | None:
        self._odometer += moved
        moved = self._odometer - self._last_used
        if moved < self._stride or moved == 0:
            return None
        self._last_used = self._odometer
        reading = self._as_row(values)
        weights = self._score(points, reading, moved)
        self._points = np.concatenate([self._points, points[:, None]], axis=1)
        self._values = np.vstack([self._values, reading])
        self._travelled = np.append(self._travelled, self._odometer)
        if not self._settled and len(self._values) >= self._next_fit:
            self._recalibrate()
        self._learn()
        return weights

    def resample(self, ancestors: Array) -> None:
        self._points = self._points[ancestors]
        if self._maps:
            self._maps.resample(ancestors)

    def _as_row(self, values: Mapping[str, float]) -> Array:
        if not self._settled:
            for name in values:
                self._columns.setdefault(name, len(self._columns))
            added = len(self._columns) - self._values.shape[1]
            self._values = np.pad(self._values, ((0, 0), (0, added)), constant_values=np.nan)
        return np.array([values.get(name, np.nan) for name in self._columns])

    def _standardise(self, values: Array) -> Array:
        return (values[..., self._live] - self._centre) / self._scale

    def _score(self, points: Array, reading: Array, moved: float) -> Array | None:
        if not (self._maps and self.calibration):
            return None
        z = self._standardise(reading).clip(-1e6, 1e6)
        heard = np.isfinite(z)
        # The field may be livelier here than where it was calibrated.
        reach = WILDEST * np.sqrt(self._power[heard] / self._count[heard])
        self._power[heard] += z[heard].clip(-reach, reach) ** 2
        self._count[heard] += 1
        mean, variance = self._maps.predict(points)
        variance = np.outer(
            variance + self.calibration.noise**2, (self._power / self._count)[heard]
        )
        share = min(1.0, moved / (CORRELATED * self.calibration.spacing))
        channels = max(heard.sum(), 1)
        return share / np.sqrt(channels) * log_likelihood(z[heard] - mean[:, heard], variance)

    def _learn(self) -> None:
        if not (self._maps and self.calibration):
            return
        tau, clear = self._settings.tau, self._odometer - LAG * self.calibration.spacing
        while (end := self._entered + tau) <= len(self._values) and self._travelled[
            end - 1
        ] < clear:
            reach = WILDEST * np.sqrt(self._power / self._count)
            z = self._standardise(self._values[self._entered : end]).clip(-reach, reach)
            self._maps.add(Slice(self._points[:, self._entered : end].copy(), z))
            self._entered = end
        if self._settled and self._entered:
            self._keep(slice(self._entered, None))

    def _keep(self, rows: slice) -> None:
        self._points, self._values = self._points[:, rows], self._values[rows]
        self._travelled, self._entered = self._travelled[rows], 0

    def _recalibrate(self) -> None:
        values = _without_spikes(self._values)
        self.calibration = calibration = calibrate(self._points[0], values, self._settings)
        length = np.ptp(self._travelled)
        if len(values) < LAST_FIT:
            self._next_fit *= 2
        elif calibration and calibration.noise < 0.7 and length > SETTLED * calibration.spacing:
            self._settled = True
        else:  # too short a path to show the field: look twice as far
            self._keep(slice(None, None, 2))
            self._stride = length / LAST_FIT
        self._maps = None
        if calibration:
            least = STRIDE * calibration.spacing
            self._stride = least if self._settled else max(self._stride, least)
            known = np.ma.masked_invalid(values)
            self._live = np.flatnonzero(known.std(axis=0).filled(0) > 0)
            self._centre = known.mean(axis=0).filled(0)[self._live]
            self._scale = known.std(axis=0).filled(0)[self._live]
            self._count = known.count(axis=0)[self._live].astype(float)
            self._power = self._count.copy()
            self._new_maps()

    def _new_maps(self) -> None:
        assert self.calibration
        self._maps = TiledMaps(self.calibration.tiling(), self._particles, len(self._live))
        self._entered = 0


def _without_spikes(values: Array) -> Array:
    """NaN in place of values far outside the bulk of their column."""
    cleaned = values.copy()
    for column in cleaned.T:
        if np.isfinite(column).sum() > 3:
            low, high = np.nanquantile(column, [0.05, 0.95], method="nearest")
            if high > low:
                column[np.abs(column - (low + high) / 2) > 4 * (high - low)] = np.nan
    return cleaned
