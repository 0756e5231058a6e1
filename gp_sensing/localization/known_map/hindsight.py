"""Smooths a drive in a known map."""

from itertools import pairwise

import numpy as np

from gp_sensing.arrays import Array, Growing
from gp_sensing.localization.drive import Drive, Path
from gp_sensing.localization.filter.likelihood import log_density, outlier_weights
from gp_sensing.localization.known_map.errors import EXCESS, FLOOR, OFFSET, WORTH
from gp_sensing.localization.known_map.observation import KnownMap
from gp_sensing.localization.samples import Samples, averaged
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.smoother.evidence import Pull
from gp_sensing.localization.smoother.paths import Leg
from gp_sensing.localization.smoother.smoother import Smoother

STRIDE = 0.2  # of the map's length scale
ANYWHERE = np.diag([1e6, 1e6, 1.0])  # the covariance of a start that is not given


class LiveTrack:
    """What the filter believed at each reading, from which the smoother starts."""

    def __init__(self, drive: Drive) -> None:
        self._drive, self._notes = drive, np.empty((0, 14)).view(Growing)
        self._breaks = [0]  # the notes at which a search found the robot somewhere else

    def add(self, pose: Array, covariance: Array, *, lost: bool, anew: bool) -> None:
        note = [len(self._drive) - 1, lost, *pose, *covariance.flat]
        if len(self._notes) > 1 and self._notes[-1, 0] == note[0]:
            self._notes[-1] = note
        else:
            self._notes = self._notes.extended(np.array([note]))
        if anew and len(self._notes) > 2:
            self._breaks.append(len(self._notes) - 1)

    def smoothed(self, known: KnownMap, settings: LocalizerSettings) -> tuple[Array, Array]:
        """The pose and covariance at each row. Where the robot was lost, they are the live ones."""
        drive, notes, every = self._drive, self._notes[:], np.arange(len(self._drive))
        live = Path.through(drive, notes[:, 0].astype(int), notes[:, 2:5])
        poses, covariances = live.poses(drive, every), live.spread_over(notes[:, 5:], every)
        for first, end in pairwise([*self._breaks, len(notes)]):
            found = first + np.flatnonzero(notes[first:end, 1] == 0)
            if len(found) < 2 or np.ptp(live.rows[found]) == 0:
                continue
            rows = every[live.rows[first] : live.rows[found[-1]] + 1]
            path = Path(*(part[found] for part in live)).at(drive, rows)
            doubt = ANYWHERE if found[0] else notes[0, 5:].reshape(3, 3)
            leg = Leg(drive, path, path.poses(drive, rows[:1])[0], doubt)
            if not (sensors := _sensors(drive, rows, known)):
                continue
            smoother = Smoother([leg], sensors, settings, mapped=True).run()
            shift = min(known.shift_variance(each.columns, each.excess) for each in sensors)
            poses[rows] = (path := smoother.paths()[0]).poses(drive, rows)
            covariances[rows] = path.spread_over(smoother.covariances()[0], rows)
            covariances[rows] += np.diag([shift, shift, 0])
        return poses, covariances


def _sensors(drive: Drive, rows: Array, known: KnownMap) -> list["MapEvidence"]:
    readings, found = drive.readings[:], []
    readings = readings[(readings["row"] >= rows[0]) & (readings["row"] <= rows[-1])]
    sensors, names = np.reshape(list(drive.channels), (-1, 2)).T
    for sensor in np.unique(sensors[readings["channel"]]):
        own, stride = readings[sensors[readings["channel"]] == sensor], STRIDE * known.lengthscale
        channels, columns = np.unique(own["channel"], return_inverse=True)
        samples = averaged(drive, own, columns, len(channels), stride)
        columns = np.array([known.columns[name] for name in names[channels]])
        found.append(MapEvidence(known, samples, columns, stride))
    return found


class MapEvidence:
    """One sensor's samples, scored against the map as the filter scores readings."""

    def __init__(self, known: KnownMap, samples: Samples, columns: Array, stride: float) -> None:
        self._map, self.legs, self.columns, self.stride = known, [samples], columns, stride
        heard = np.isfinite(samples.values)
        self._values = np.nan_to_num(known.standardised(samples.values, columns))
        last = np.maximum.accumulate(np.where(heard, samples.along[:, None], 0))
        driven = np.diff(last, axis=0, prepend=0).clip(stride) * heard
        self._shares = known.shares(driven, columns)
        self._weights = self._shares / np.sqrt(heard.sum(axis=1, keepdims=True))
        self._offset, self.excess = np.zeros(len(columns)), np.full(len(columns), EXCESS**2)

    def learn(self, places: Array) -> None:
        """Learn each channel's offset, the part of it that turns with the robot, and its excess."""
        (mean, variance), heading = self._at(places), np.angle(np.diff(places, prepend=places[0]))
        basis = OFFSET * np.column_stack([np.ones(len(places)), np.cos(heading), np.sin(heading)])
        for _ in range(5):
            error, total = self._values - mean - self._offset, variance + self.excess
            weights = self._shares * outlier_weights(error, total)
            precision = np.einsum("nc,ni,nj->cij", weights / total, basis, basis) + np.eye(3)
            pulls = (weights * (self._values - mean) / total).T @ basis
            self._offset = basis @ np.linalg.solve(precision, pulls[..., None])[..., 0].T
            sums = (weights * error**2 - self._shares * variance) * (self.excess / total) ** 2
            counts = (self._shares * (self.excess / total) ** 2).sum(axis=0) + WORTH
            self.excess = ((sums.sum(axis=0) + WORTH * EXCESS**2) / counts).clip(FLOOR**2)

    def near(self, places: Array, draws: Array, blur: float) -> "MapEvidence":
        self._variance = self._at(places)[1] + self.excess
        return self

    def value(self, places: Array) -> float:
        return float(np.sum(self._weights * log_density(self._errors(places), self._variance)))

    def pull(self, places: Array) -> Pull:
        error, step = self._errors(places), self._map.cell.min() / 2
        slope = sum(
            way * (self._errors(places - way * step) - self._errors(places + way * step))
            for way in (1, 1j)
        ) / (2 * step)
        firm = self._weights * outlier_weights(error, self._variance) / self._variance
        values = (self._weights * log_density(error, self._variance)).sum(axis=1)
        gradient = (firm * error * slope).sum(axis=1, keepdims=True)
        own = np.arange(len(places))[:, None]
        return Pull(values, own, gradient, (np.sqrt(firm) * slope)[..., None])

    def _at(self, places: Array) -> Array:
        return self._map.at(np.column_stack([places.real, places.imag]), self.columns)

    def _errors(self, places: Array) -> Array:
        return self._values - self._at(places)[0] - self._offset
