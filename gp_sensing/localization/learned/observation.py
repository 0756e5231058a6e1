"""GP-Localize's observation model: each particle predicts a sample by its own map."""

import numpy as np
from scipy.special import logsumexp

from gp_sensing.arrays import Array
from gp_sensing.localization.drive import Drive
from gp_sensing.localization.filter.trail import Trail
from gp_sensing.localization.learned.evidence import (
    LAG,
    RECENT,
    WINDOW,
    Blind,
    blind,
    contrast,
    held,
    log_ratio,
    squared_gaps,
    trusted,
)
from gp_sensing.localization.learned.maps import ParticleMaps, Query
from gp_sensing.localization.samples import Samples

# A particle stands for this many times its share of the cloud's area, since headings differ too,
# but for no more than a blur of WIDEST strides.
CELL, WIDEST = 50, 2.0


class FieldObserver:
    """Averages one field's readings into samples as they come, scores them, and maps them."""

    def __init__(self, drive: Drive, trail: Trail, maps: ParticleMaps) -> None:
        self._drive, self._trail, self.maps, self.field = drive, trail, maps, maps.field
        self._read = 0  # readings of the drive
        self._latest = self._take()  # the samples that are recent, or not yet in the maps
        self._mapped = 0  # of those
        self._learn()

    @property
    def due(self) -> bool:
        """Whether a stride is complete."""
        return bool(self._drive.travelled[-1] // self.field.stride > self._stride)

    def observe(self, weights: Array, rng: np.random.Generator) -> Array | None:
        """Each particle's log evidence of the new sample; None if all are on new ground."""
        if not len((new := self._take()).rows):
            return None
        self._latest = Samples.joined([self._latest, new])
        self._learn()
        known = blind(self.field.model, self._latest)
        if not (len(self.maps) and len(heard := np.flatnonzero(known.scored[-1]))):
            return None
        recent, trail = self._latest.part(slice(-RECENT - 1, None)), self._trail
        places = trail.places(*trail.hold(recent.rows, recent.places), trail.particles[:, None])
        asked = places, recent.seconds[-1], np.append(heard, len(self.field.channels) + heard)
        sharp = self._sharpness(places, recent, known)
        found = [
            self._score(Query(*asked, each), known, heard, sharp)
            for each in self.maps.owners(weights, rng)
        ]
        total = found[0] if len(found) == 1 else logsumexp(found, axis=0) - np.log(len(found))
        return total if total.any() else None

    def _sharpness(self, places: Array, recent: Samples, known: Blind) -> float:
        """In a wide cloud, a particle stands for all the poses between it and the next. This is the
        correlation of what it should read with what is read at those."""
        area = np.sqrt(
            abs(np.linalg.det(np.cov(places[:, -1].real, places[:, -1].imag, bias=True)))
        )
        blur = min(CELL * area / len(places), (WIDEST * self.field.stride) ** 2)
        u, r2 = contrast(known.covariance[-1])[0], squared_gaps(recent.places, recent.places)
        return float(
            np.divide(*(u @ self.field.model.lasting(r2 + each) @ u for each in (blur, 0)))
        )

    def _score(self, query: Query, known: Blind, heard: Array, sharp: float) -> Array:
        field, total = self.field, np.zeros(len(query.places))
        if not (said := self.maps.predict(query)):
            return total
        said = said._replace(mean=sharp * said.mean, explained=sharp**2 * said.explained)
        u, variance = contrast(known.covariance[-1] - said.explained)
        values, roughness = known.recent[-1][:, heard], known.roughness(field.roughness)[-1, heard]
        mean, missing = np.split((u[:, None].astype(said.mean.dtype) @ said.mean)[:, 0], 2, axis=1)
        # An older value that was not heard is taken to be the latest, and the sample counts less.
        error = u @ values - mean - missing * values[-2]
        weights = (1 - said.mean[:, -1, len(heard) :].clip(0, 1)) ** 2
        variance = variance[:, None].clip(field.model.noise_variance) * roughness
        ratios = log_ratio(error, variance, known.error[-1, heard], known.variance[-1] * roughness)
        total[said.particles] = (weights * trusted(ratios, field.trust[heard])) @ field.share[heard]
        return total

    def _take(self) -> Samples:
        """The samples of the strides that have been completed since the last call."""
        drive, readings = self._drive, self._drive.readings[self._read :]
        self._stride = drive.travelled[-1] // self.field.stride
        count = np.sum(drive.travelled[readings["row"]] // self.field.stride < self._stride)
        self._read += count
        return self.field.samples(drive, readings[:count])

    def _learn(self) -> None:
        latest, tau = self._latest, self.maps.tau
        clear = self._drive.travelled[-1] - LAG * self.field.stride
        if (count := (np.searchsorted(latest.along, clear) - self._mapped) // tau * tau) > 0:
            filled = latest._replace(values=held(latest.values)[0])
            self.maps.add(filled.part(slice(self._mapped, self._mapped + count)))
            self._mapped += count
        spent = max(0, min(self._mapped - 1, len(latest.rows) - WINDOW - RECENT))
        self._latest, self._mapped = latest.part(slice(spent, None)), self._mapped - spent
