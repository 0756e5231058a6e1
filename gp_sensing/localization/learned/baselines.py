"""The maps that the GP-Localize paper compares GOSGP with, and the nearest-neighbour GP."""

from abc import abstractmethod

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp import solver
from gp_sensing.localization.filter.trail import Trail
from gp_sensing.localization.learned.evidence import REACH, squared_gaps
from gp_sensing.localization.learned.fields import Field
from gp_sensing.localization.learned.maps import ParticleMaps, Query, Said
from gp_sensing.localization.learned.revisits import NEAREST
from gp_sensing.localization.learned.tiles import TiledMaps
from gp_sensing.localization.settings import LocalizerSettings

LATEST, EVEN = 10, 40  # samples in the subsets of `sod_truncate` and `sod_even`, as in the paper
PATHS = 8
MAX_ENTRIES = 250_000_000  # of the factors of all particles


class SubsetMaps(ParticleMaps):
    """An exact GP on some of the samples."""

    @abstractmethod
    def subsets(self, query: Query) -> tuple[Array, Array]:
        """The particles that have a subset, and its samples: a row for each, or one for all."""

    def predict(self, query: Query) -> Said | None:
        particles, samples = self.subsets(query)
        if not len(particles):
            return None
        model, places = self.field.model, self.places(samples, query.owners[particles, None])
        along, ago = self._along[samples], query.seconds - self._seconds[samples]
        along, ago = (each.astype(np.float32) for each in (along - along[:, :1], ago))
        K = model.lasting(squared_gaps(places, places)) * model.kept(ago[..., None] - ago[:, None])
        cross = model.lasting(squared_gaps(places, query.places[particles]))
        values = self._values[:].take(query.columns, axis=1)[samples]
        B = [
            cross * model.kept(ago)[..., None],
            np.broadcast_to(values, (len(K), *values.shape[1:])),
        ]
        whitened = solver.whiten(K + model.passing(along), np.concatenate(B, axis=2))
        count = cross.shape[2]
        both = whitened[..., :count].swapaxes(1, 2) @ whitened
        return Said(particles, both[..., count:], both[..., :count])


class LatestMaps(SubsetMaps):
    """The latest samples."""

    def subsets(self, query: Query) -> tuple[Array, Array]:
        return self._trail.particles, np.arange(max(0, len(self) - LATEST), len(self))[None]


class EvenMaps(SubsetMaps):
    """Samples that are spread evenly over the drive."""

    def subsets(self, query: Query) -> tuple[Array, Array]:
        samples = np.linspace(0, len(self) - 1, min(len(self), EVEN)).round().astype(int)
        return self._trail.particles, samples[None]


class FullMaps(ParticleMaps):
    """An exact GP on all the samples. Each path grows the inverse of its Cholesky factor."""

    def __init__(self, field: Field, trail: Trail, settings: LocalizerSettings) -> None:
        super().__init__(field, trail, settings)
        self._inverses: dict[complex, Array] = {}  # by the place of the last sample that they cover
        self._covered = 0

    def predict(self, query: Query) -> Said | None:
        if len(query.owners) * len(self) ** 2 > MAX_ENTRIES:
            raise InputError(f"full_gp is out of room at {len(self)} samples; use fewer particles")
        model, inverses, said = self.field.model, dict[complex, Array](), []
        kept = model.kept(query.seconds - self._seconds[:])[:, None]
        paths = self.places(np.arange(len(self)), query.owners[:, None]).astype(complex)
        for path, places in zip(paths, query.places, strict=True):
            if path[-1] not in inverses:
                old = self._inverses.get(path[self._covered - 1], np.empty((0, 0)))
                inverses[path[-1]] = self._grown(old, path)
            cross = kept * model.lasting(squared_gaps(path, places))
            whitened = inverses[path[-1]] @ np.hstack([cross, self._values[:, query.columns]])
            said.append(whitened[:, : len(places)].T @ whitened)
        self._inverses, self._covered = inverses, len(self)
        explained, mean = np.split(np.array(said), [query.places.shape[1]], axis=2)
        return Said(self._trail.particles, mean, explained)

    def _grown(self, inverse: Array, path: Array) -> Array:
        if (n := len(inverse)) == len(path):
            return inverse
        model, along, seconds = self.field.model, self._along[:], self._seconds[:]
        K = model.lasting(squared_gaps(path, path[n:])) * model.kept(seconds[:, None] - seconds[n:])
        V = inverse @ (K[:n] + model.shared(along[:n, None] - along[n:]))
        corner = np.linalg.inv(np.linalg.cholesky(K[n:] + model.passing(along[n:]) - V.T @ V))
        return np.block([[inverse, 0 * V], [-corner @ V.T @ inverse, corner]])


class NearestMaps(SubsetMaps):
    """The nearest samples, as in Vecchia's approximation. They are sought in the nearest slices."""

    def subsets(self, query: Query) -> tuple[Array, Array]:
        here, owners = query.places[:, -1:], query.owners[:, None]
        reach = (REACH + self.tau / 2) * self.field.stride
        slices = self.slices_near(here, reach)
        gaps = squared_gaps(here, self.places(self.middles(slices), owners))[:, 0]
        if not len(particles := np.flatnonzero((gaps < reach**2).any(axis=1))):
            return particles, particles
        slices = slices[_least(gaps[particles], max(3, 3 * NEAREST // self.tau))]
        samples = (slices[..., None] * self.tau + np.arange(self.tau)).reshape(len(particles), -1)
        gaps = squared_gaps(here[particles], self.places(samples, owners[particles]))[:, 0]
        return particles, np.take_along_axis(samples, _least(gaps, NEAREST), axis=1)


def _least(gaps: Array, count: int) -> Array:
    return np.argpartition(gaps, min(count, gaps.shape[1]) - 1, axis=1)[:, :count]


class OfflineMaps(TiledMaps):
    """PITC: the same tiles, worked out from all their samples each time."""

    def predict(self, query: Query) -> Said | None:
        self._slots.clear()
        return super().predict(query)


class SamplePaths(TiledMaps):
    """A few maps that all particles share, along paths that are drawn from the belief."""

    def owners(self, weights: Array, rng: np.random.Generator) -> list[Array]:
        everyone = self._trail.particles
        return [np.full_like(everyone, drawn) for drawn in rng.choice(everyone, PATHS, p=weights)]


# Each method's maps, and its usual number of particles. The slow ones have fewer.
METHODS: dict[str, tuple[type[ParticleMaps], int]] = {
    "gosgp": (TiledMaps, 1000),
    "graph": (TiledMaps, 1000),
    "nngp": (NearestMaps, 1000),
    "sod_truncate": (LatestMaps, 1000),
    "sod_even": (EvenMaps, 1000),
    "full_gp": (FullMaps, 40),
    "pitc": (OfflineMaps, 100),
    "sample_path": (SamplePaths, 100),
}
