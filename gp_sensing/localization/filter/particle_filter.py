"""The particle filter: propagate, reweight, resample."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import difference, wrap
from gp_sensing.localization.filter.motion import MotionModel, cleared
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
        *,
        mapped: bool,
    ) -> None:
        """`mapped` says whether it works in a known map."""
        self._rng = rng
        self.particles = Particles(poses)
        self.motion = MotionModel(settings, len(poses), rng, mapped=mapped)
        self.pose = self.particles.heaviest_cluster_mean() if pose is None else pose
        self.steady = np.zeros(len(self.motion.steady))  # the errors that `pose` is cleared of

    def propagate(self, step: Array, seconds: float) -> None:
        self.pose = cleared(self.pose, step, seconds, self.steady)
        self.particles.poses = self.motion.sample(self.particles.poses, step, seconds)

    def reweight(self, log_likelihood: Array) -> float:
        """Weigh the particles by a reading, update `pose`, and return the log evidence.

        Heading noise bends a cloud into an arc, whose mean falls short of any likely position. So
        the lead of `pose` on that mean goes only as fast as readings shrink the cloud.
        """
        particles = self.particles
        lead = difference(self.pose, particles.heaviest_cluster_mean())
        steady_lead = self.steady - self.motion.steady @ particles.weights
        before = particles.spread()
        evidence = particles.reweight(log_likelihood)
        kept = min(particles.spread() / before, 1.0) ** 2 if before > 0 else 1.0
        self.pose = particles.heaviest_cluster_mean() + kept * lead
        self.pose[2] = wrap(self.pose[2])
        self.steady = self.motion.steady @ particles.weights + kept * steady_lead
        return evidence

    def resample(self, count: int) -> Array:
        """Draw `count` new particles, and return the index of each one's ancestor."""
        ancestors = self.particles.draw_ancestors(count, self._rng)
        self.particles = Particles(self.particles.poses[ancestors])
        self.motion.resample(ancestors)
        return ancestors
