"""One map for each particle, as square tiles that each hold a GOSGP.

Particles with one ancestor have the same older slices, so they share a tile's posterior. It is
worked out when a particle first needs it, from the latest one that is kept and the slices since.
"""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp import solver
from gp_sensing.gp.models import batched_gosgp as batched
from gp_sensing.gp.models.support import SupportSet
from gp_sensing.localization.filter.trail import Trail
from gp_sensing.localization.learned.fields import Field
from gp_sensing.localization.learned.maps import ParticleMaps, Query, Said
from gp_sensing.localization.settings import LocalizerSettings

# In support spacings: a tile's support points along each axis, its side, and how far beyond that
# it learns. The outer points carry the samples of tracks that pass beside it.
SUPPORT_AXIS = (-3.4, -1.7, -0.55, 0.55, 1.7, 3.4)
SIDE, MARGIN = 3, 2.3
# The support spacing is that of these, in strides, at which the correlation is nearest CORRELATION.
SPACINGS, CORRELATION = np.linspace(1.2, 1.9, 8), 0.85
KEPT = 2  # posteriors for each particle; those that were used longest ago make room

Key = tuple[complex, complex]  # a tile's centre, and the place of its latest slice's middle


class TiledMaps(ParticleMaps):
    """A tiled GOSGP for each particle."""

    def __init__(self, field: Field, trail: Trail, settings: LocalizerSettings) -> None:
        super().__init__(field, trail, settings)
        covariances = field.model.lasting((field.stride * np.append(0, SPACINGS)) ** 2)
        strides = SPACINGS[np.abs(covariances[1:] / covariances[0] - CORRELATION).argmin()]
        self.spacing = settings.support_spacing or float(strides * field.stride)
        axis = self.spacing * np.array(SUPPORT_AXIS)
        self.support = SupportSet(solver.for_solving(field.model.prior, 2), grid_points(axis, axis))
        self.reach = max((SIDE / 2 + MARGIN) * self.spacing, self.tau * field.stride)
        m, room = len(self.support), KEPT * len(trail.particles)
        shapes = (room, self._values.shape[1], m), (room, m, m)
        self._kept = batched.Posteriors(*(np.empty(shape, batched.DTYPE) for shape in shapes))
        self._slots: dict[Key, int] = {}

    def centres(self, places: Array) -> Array:
        """The centre of the tile that predicts each row of places."""
        return SIDE * self.spacing * np.round(places[:, -2] / (SIDE * self.spacing))

    def predict(self, query: Query) -> Said | None:
        centres = self.centres(query.places)
        slices = self.slices_near(centres, self.reach)
        middles = self.places(self.middles(slices), query.owners[:, None])
        away = middles - centres[:, None]
        within = (np.abs(away.real) < self.reach) & (np.abs(away.imag) < self.reach)
        if not len(particles := np.flatnonzero(within.any(axis=1))):
            return None
        latest = len(slices) - 1 - within[particles, ::-1].argmax(axis=1)
        keys = list(
            zip(centres[particles].tolist(), middles[particles, latest].tolist(), strict=True)
        )
        new = {}
        for key, particle in dict(zip(keys, particles.tolist(), strict=True)).items():
            if key in self._slots:
                self._slots[key] = self._slots.pop(key)
            else:
                new[key] = particle
        if own := list(new.values()):
            histories = [(slices[within[k]], middles[k, within[k]]) for k in own]
            self._work_out(list(new), query.owners[own], histories)
        which = np.array([self._slots[key] for key in keys])
        points = _points(query.places[particles] - centres[particles, None])
        mean, explained = batched.predict(self.support, self._kept, which, points, query.columns)
        ago = query.seconds - self._seconds[self.middles(slices[latest])]
        kept = self.field.model.kept(ago)[:, None, None].astype(np.float32)
        return Said(particles, kept * mean, kept**2 * explained)

    def _work_out(
        self, keys: list[Key], owners: Array, histories: list[tuple[Array, Array]]
    ) -> None:
        """Make and keep those tiles' posteriors, given the slices of each and their middles."""
        sources, waiting, before = [], [], []
        for (centre, _), (slices, middles) in zip(keys, histories, strict=True):
            count, places = len(slices), middles.tolist()
            while count and (centre, places[count - 1]) not in self._slots:
                count -= 1
            sources.append(self._slots[centre, places[count - 1]] if count else -1)
            waiting.append(slices[count:].tolist()[::-1])
            before.append(slices[max(count - 1, 0)])
        # The longest wait comes first, so that each round works on a prefix, in place.
        order = np.argsort([-len(each) for each in waiting], kind="stable")
        models, model = (
            batched.priors(self.support, len(keys), self._values.shape[1]),
            self.field.model,
        )
        known = np.flatnonzero((slots := np.take(sources, order)) >= 0)
        models.mean[known], models.covariance[known] = (part[slots[known]] for part in self._kept)
        centres = np.array([centre for centre, _ in keys])[order, None]
        then = self._seconds[self.middles(np.take(before, order))]
        for depth in reversed(range(len(waiting[order[0]]))):
            due = np.array([waiting[k][depth] for k in order if len(waiting[k]) > depth])
            samples, now = (
                due[:, None] * self.tau + np.arange(self.tau),
                self._seconds[self.middles(due)],
            )
            own, count = batched.Posteriors(*(part[: len(due)] for part in models)), len(due)
            batched.age(own, model.kept(now - then[:count]))
            places = self.places(samples, owners[order[:count], None]) - centres[:count]
            noise, then[:count] = model.passing(self._along[samples]), now
            batched.assimilate(self.support, own, _points(places), self._values[samples], noise)
        for key in keys:
            full = len(self._slots) == len(self._kept.mean)
            self._slots[key] = (
                self._slots.pop(next(iter(self._slots))) if full else len(self._slots)
            )
        slots = np.take([self._slots[key] for key in keys], order)
        self._kept.mean[slots], self._kept.covariance[slots] = models


def _points(places: Array) -> Array:
    return np.stack([places.real, places.imag], axis=-1, dtype=float)
