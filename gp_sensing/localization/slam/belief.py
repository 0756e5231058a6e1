"""Localization with no map: GP-Localize."""

from collections.abc import Mapping

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import compose
from gp_sensing.localization.filter.belief import FilterBelief, swung
from gp_sensing.localization.filter.particle_filter import ParticleFilter
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.slam.export import export_map
from gp_sensing.localization.slam.observation import LearnedMaps

# The slow baselines get fewer particles.
PARTICLES = {"full_gp": 40, "pitc": 100, "sample_path": 100}
USUAL_PARTICLES = 1000
# Particles that all descend from a few agree on their map, and so on its error. This share of the
# covariance with which a place was first reached stays with it.
INHERITED = 0.2


class SlamBelief(FilterBelief):
    """A particle filter in which each particle learns its own map of every sensor's field."""

    def __init__(
        self, settings: LocalizerSettings, pose: Array, covariance: Array, rng: np.random.Generator
    ) -> None:
        self._settings, self._rng = settings, rng
        self._start, self._start_covariance = pose, covariance
        # The start defines the map's frame, so no reading can correct it, and no particle tries.
        count = settings.max_particles or PARTICLES.get(settings.method, USUAL_PARTICLES)
        self.filter = ParticleFilter(settings, np.tile(pose, (count, 1)), pose, rng)
        self.models: dict[str, LearnedMaps] = {}
        self._first_reached: dict[tuple[float, ...], Array] = {}
        self._inherited = np.zeros((3, 3))

    def observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        particles = self.filter.particles
        if sensor not in self.models:
            self.models[sensor] = LearnedMaps(self._settings, len(particles), self._rng)
        model = self.models[sensor]
        weights = model.observe(compose(particles.poses, offset)[:, :2], values, moved)
        if weights is None:
            return
        self.filter.reweight(weights, keep_lead=True)
        if particles.thin:
            self.corrected = True
            ancestors = self.filter.resample(len(particles))
            for each in self.models.values():
                each.resample(ancestors)
        if model.calibration is None:
            return
        size, pose = 6 * model.calibration.spacing, self.filter.pose
        place = size, *np.floor(pose[:2] / size).tolist()
        if place not in self._first_reached:
            self._first_reached[place] = particles.covariance(pose) + self._inherited
        self._inherited = INHERITED * self._first_reached[place]

    def covariance(self) -> Array:
        pose = self.filter.pose
        from_start = swung(self._start_covariance, self._start, pose)
        return self.filter.particles.covariance(pose) + self._inherited + from_start

    def learned_map(self) -> GridMap | None:
        return export_map(self.models.values(), int(self.filter.particles.weights.argmax()))
