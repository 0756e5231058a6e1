"""GP-Localize with a nearest-neighbour GP for each particle: the method `nngp`."""

from collections.abc import Mapping

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import compose
from gp_sensing.localization.filter.belief import FilterBelief, swung
from gp_sensing.localization.filter.particle_filter import ParticleFilter
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.survey.export import field_map
from gp_sensing.localization.survey.observation import PathReadings

PARTICLES = 1000
# Resampling leaves all particles with one early path, and so hides that path's error. Once they
# are resampled, the covariance of the particles is multiplied by this.
HIDDEN_ERROR = 1.5


class SurveyBelief(FilterBelief):
    """A particle filter over whole paths. A particle's map is the readings along its own path."""

    def __init__(
        self, settings: LocalizerSettings, pose: Array, covariance: Array, rng: np.random.Generator
    ) -> None:
        self._stride = settings.stride or settings.update_min_d
        self._learns_stride = not settings.stride
        self._start, self._start_covariance = pose, covariance
        poses = np.tile(pose, (settings.max_particles or PARTICLES, 1))
        self.filter = ParticleFilter(settings, poses, pose, rng)
        self.sensors: dict[str, PathReadings] = {}

    def observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        particles = self.particles
        if sensor not in self.sensors:
            learns = self._learns_stride
            self.sensors[sensor] = PathReadings(self._stride, len(particles), learns_stride=learns)
        elif not moved:
            return
        places = compose(particles.poses, offset)[:, :2] @ [1, 1j]
        if (weights := self.sensors[sensor].observe(places, values, moved)) is None:
            return
        self.filter.reweight(weights, keep_lead=True)
        self.lost = any(readings.astray for readings in self.sensors.values())
        if particles.thin:
            self.corrected = True
            ancestors = self.filter.resample(len(particles))
            for readings in self.sensors.values():
                readings.resample(ancestors)

    def covariance(self) -> Array:
        own = self.particles.covariance(self.pose) * (HIDDEN_ERROR if self.corrected else 1)
        return own + swung(self._start_covariance, self._start, self.pose)

    def learned_map(self) -> GridMap | None:
        return field_map(self.sensors.values(), self.particles.weights)
