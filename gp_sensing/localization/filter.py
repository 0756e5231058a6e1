"""The particle filter: propagate, reweight, resample."""

from collections.abc import Iterable

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.motion import MotionModel
from gp_sensing.localization.observation import ObservationModel
from gp_sensing.localization.particles import Particles
from gp_sensing.localization.poses import compose, difference, wrap
from gp_sensing.localization.settings import LocalizerSettings

RESAMPLE_BELOW = 0.5  # of the number of particles


class ParticleFilter:
    """`pose` is the mean of the heaviest cluster, as far as readings have shaped the cloud.

    Heading noise bends a cloud into an arc, whose mean falls short of any likely position. So
    between readings `pose` follows the odometry, and its lead on the mean shrinks with the cloud.
    """

    def __init__(
        self, settings: LocalizerSettings, poses: Array, pose: Array, rng: np.random.Generator
    ) -> None:
        self._rng = rng
        self.particles = Particles(poses)
        self.motion = MotionModel(settings, len(poses), rng)
        self.pose = pose
        self._bias = 0.0

    def propagate(self, step: Array) -> None:
        self.pose = compose(self.pose, self.motion.unbiased(step, np.asarray(self._bias)))
        self.particles.poses = compose(self.particles.poses, self.motion.sample(step))

    def reweight(self, log_likelihood: Array) -> None:
        particles = self.particles
        lead = difference(self.pose, particles.heaviest_cluster_mean())
        bias_lead = self._bias - particles.weights @ self.motion.bias
        before = particles.spread()
        particles.reweight(log_likelihood)
        after = particles.spread()
        kept = min(after / before, 1.0) ** 2 if before > 0 else 1.0
        self.pose = particles.heaviest_cluster_mean() + kept * lead
        self.pose[2] = wrap(self.pose[2])
        self._bias = particles.weights @ self.motion.bias + kept * bias_lead

    def resample_if_thin(self, models: Iterable[ObservationModel]) -> None:
        particles = self.particles
        if particles.effective_sample_size() >= RESAMPLE_BELOW * len(particles):
            return
        ancestors = particles.draw_ancestors(len(particles), self._rng)
        self.particles = Particles(particles.poses[ancestors])
        self.motion.resample(ancestors)
        for model in models:
            model.resample(ancestors)
