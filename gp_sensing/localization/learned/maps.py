"""The maps that particles learn of one field."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array, Growing
from gp_sensing.localization.filter.trail import Trail
from gp_sensing.localization.learned.fields import Field
from gp_sensing.localization.samples import Samples
from gp_sensing.localization.settings import LocalizerSettings


class Query(NamedTuple):
    """A few places for each particle, at which to predict some columns of a map."""

    places: Array  # (particles, places), as the trail measures them
    seconds: float
    columns: Array
    owners: Array  # for each particle, whose map is asked


class Said(NamedTuple):
    """What older samples say of the lasting field, for those particles that have any near."""

    particles: Array
    mean: Array  # (particles, places, columns)
    explained: Array  # (particles, places, places): by how much the covariance falls


class ParticleMaps(ABC):
    """One field's older samples, which each particle places along its own path.

    They come in slices of `tau`. A map has two columns for each channel: its value, or 0 where that
    is missing, and whether it is missing. So all columns share one covariance.
    """

    def __init__(self, field: Field, trail: Trail, settings: LocalizerSettings) -> None:
        self.field, self._trail, self.tau = field, trail, settings.tau
        self._knots = np.empty(0, int).view(Growing)
        self._arms = np.empty(0, np.complex64).view(Growing)
        self._along, self._seconds = np.empty(0).view(Growing), np.empty(0).view(Growing)
        self._values = np.empty((0, 2 * len(field.channels)), np.float32).view(Growing)
        self._boxes = np.empty((0, 2, 2)).view(Growing)  # round each slice's middle, for all

    def __len__(self) -> int:
        return len(self._knots)

    def add(self, samples: Samples) -> None:
        """Take in whole slices."""
        knots, arms = self._trail.hold(samples.rows, samples.places)
        values = np.hstack([np.nan_to_num(samples.values), np.isnan(samples.values)])
        self._knots, self._arms = self._knots.extended(knots), self._arms.extended(arms)
        self._along = self._along.extended(samples.along)
        self._seconds = self._seconds.extended(samples.seconds)
        self._values, everyone = self._values.extended(values), self._trail.particles
        new = np.arange(len(self._boxes), len(self) // self.tau)[:, None]
        boxes = [_box(self.places(self.middles(each), everyone)) for each in new]
        self._boxes = self._boxes.extended(np.array(boxes))

    def owners(self, weights: Array, rng: np.random.Generator) -> list[Array]:
        """Whose map each particle asks. Its likelihood is the mean over the list."""
        return [self._trail.particles]

    @abstractmethod
    def predict(self, query: Query) -> Said | None:
        """None if no particle has a sample near."""

    def middles(self, slices: Array) -> Array:
        """The middle sample of each slice."""
        return slices * self.tau + self.tau // 2

    def places(self, samples: Array, particles: Array) -> Array:
        return self._trail.places(self._knots[samples], self._arms[samples], particles)

    def slices_near(self, places: Array, reach: float) -> Array:
        """The slices whose middles may be within reach of these places, for some particle."""
        (low, high), boxes = _box(places), self._boxes[:]
        return np.flatnonzero(((boxes[:, 0] < high + reach) & (boxes[:, 1] > low - reach)).all(1))


def _box(places: Array) -> Array:
    x, y = places.real, places.imag
    return np.array([[x.min(), y.min()], [x.max(), y.max()]])
