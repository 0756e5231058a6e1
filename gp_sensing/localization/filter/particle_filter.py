"""The particle filter: propagate, reweight, resample."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import compose, difference, wrap
from gp_sensing.localization.filter.motion import MotionModel
from gp_sensing.localization.filter.particles import Particles
from gp_sensing.localization.settings import LocalizerSettings


class ParticleFilter:
    """A particle filter over (x, y, yaw).

    `pose` is set to the heaviest cluster's mean at a reading, and follows the odometry in between.
    """

    def __init__(
        self,
        settings: LocalizerSettings,
        poses: Array,
        pose: Array | None,
        rng: np.random.Generator,
        scale_std: float = 0.0,
    ) -> None:
        """`scale_std` is the likely error of the wheels' scale. Only a known map can show that."""
        self._rng = rng
        self.particles = Particles(poses)
        self.motion = MotionModel(settings, len(poses), rng, scale_std)
        self.pose = self.particles.heaviest_cluster_mean() if pose is None else pose
        self._bias = self._scale = 0.0

    def propagate(self, step: Array) -> None:
        likeliest = self.motion.unbiased(step, np.asarray(self._bias), np.asarray(self._scale))
        self.pose = compose(self.pose, likeliest)
        self.particles.poses = compose(self.particles.poses, self.motion.sample(step))

    def reweight(self, log_likelihood: Array, *, keep_lead: bool = False) -> float:
        """Weigh the particles by a reading, update `pose`, and return the log evidence.

        Heading noise bends a cloud into an arc, whose mean falls short of any likely position. With
        `keep_lead`, the lead of `pose` on that mean goes only as fast as readings shrink the cloud.
        """
        particles = self.particles
        if not keep_lead:
            evidence = particles.reweight(log_likelihood)
            self.pose = particles.heaviest_cluster_mean()
            self._bias = particles.weights @ self.motion.bias
            self._scale = particles.weights @ self.motion.scale
            return evidence
        lead = difference(self.pose, particles.heaviest_cluster_mean())
        bias_lead = self._bias - particles.weights @ self.motion.bias
        before = particles.spread()
        evidence = self.reweight(log_likelihood)
        kept = min(particles.spread() / before, 1.0) ** 2 if before > 0 else 1.0
        self.pose += kept * lead
        self.pose[2] = wrap(self.pose[2])
        self._bias += kept * bias_lead
        return evidence

    def resample(self, count: int) -> Array:
        """Draw `count` new particles, and return the index of each one's ancestor."""
        ancestors = self.particles.draw_ancestors(count, self._rng)
        self.particles = Particles(self.particles.poses[ancestors])
        self.motion.resample(ancestors)
        return ancestors
