"""Localization with no map, by a pose graph: the odometry, until the field shows that it drifts."""

from collections.abc import Mapping

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization.filter.belief import Belief, swung
from gp_sensing.localization.filter.particles import Particles
from gp_sensing.localization.graph import drift
from gp_sensing.localization.graph.export import field_map
from gp_sensing.localization.graph.fields import common_stride, fit_fields, varying_channels
from gp_sensing.localization.graph.loops import Loops
from gp_sensing.localization.graph.record import DriveRecord
from gp_sensing.localization.graph.smoother import SmoothedPath, refined, whole_path, widened
from gp_sensing.localization.settings import LocalizerSettings

PARTICLES = 200
REFIT_GROWTH = 1.5  # the fields are fitted again when the readings have grown by this factor
FIRST_FIT = 32  # readings
RESTRIDE = 1.6  # the graph is built anew if the stride should be this many times longer or shorter


class GraphBelief(Belief):
    """Keeps the whole drive, and a pose graph of it.

    Particles are drawn from the graph's posterior, and carry its uncertainty between solutions.
    They show the arc into which an uncertain heading bends it.
    """

    longest_step = 1.0  # a robot that stands shows its gyro's bias

    def __init__(
        self, settings: LocalizerSettings, pose: Array, covariance: Array, rng: np.random.Generator
    ) -> None:
        self.settings, self._rng, self._start_covariance = settings, rng, covariance
        self.record = DriveRecord(pose)
        self._stands = drift.Stands(settings.update_min_d)
        self.loops: Loops | None = None
        self._readings, self._next_fit = 0, FIRST_FIT
        self._pose, self._noise = pose, np.ones(2)
        self._bias, std = drift.bias_prior(self.record.poses, self.record.seconds, settings)
        count = settings.max_particles or PARTICLES
        self._particles = Particles(np.tile(pose, (count, 1)))
        self._biases = std * rng.standard_normal((count, 3))

    @property
    def pose(self) -> Array:
        return compose(self._pose, self._stands.step)

    @property
    def particles(self) -> Particles:
        return self._particles

    def propagate(self, step: Array, seconds: float) -> None:
        for whole, took, exposed in self._stands.add(step, seconds):
            self.record.add_step(whole, took, exposed)
            self._move(whole, exposed)

    def observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        if not moved and self._readings:
            return
        self.record.add_reading(sensor, values, compose(self._stands.step, offset))
        self._readings += 1
        if self._readings >= self._next_fit:
            self._next_fit = int(REFIT_GROWTH * self._readings)
            self._fit_fields()
        if self.loops and self.loops.advance():
            self._take_from(self.loops)

    def covariance(self) -> Array:
        own = widened(self._particles.covariance(self._pose), self.loops, self.corrected)
        return own + swung(self._start_covariance, self.record.poses[0], self._pose)

    def learned_map(self) -> GridMap | None:
        return field_map(self.loops, self.corrected) if self.loops else None

    def smooth(self) -> SmoothedPath:
        """The best estimate of the whole path so far, with the last step at time 0.

        The graph and its map gain by it too.
        """
        self._fit_fields()
        if self.loops:
            self.loops = refined(self.loops)
            self._take_from(self.loops)
        poses, covariances = whole_path(self.record, self.loops, self.corrected, self.settings)
        covariances += swung(self._start_covariance, poses[0], poses)
        ago = self.record.seconds[-1] + self._stands.seconds - self.record.seconds
        return SmoothedPath(-ago, poses, covariances)

    def _fit_fields(self) -> None:
        """Fit the fields to all readings so far."""
        if not (channels := varying_channels(self.record)):
            return
        stride, loops = common_stride(channels), self.loops
        if loops and 1 / RESTRIDE < stride / loops.stretches.stride < RESTRIDE:
            stride = loops.stretches.stride
            loops.stretches.use(fit_fields(self.record, channels, stride, self.settings))
        else:
            fields = fit_fields(self.record, channels, stride, self.settings)
            self.loops = Loops(self.record, stride, fields, self.settings)
            if loops:
                self.loops.take_path_from(loops)

    def _move(self, step: Array, seconds: float) -> None:
        exposure = drift.exposures(step, np.array(seconds))
        self._pose = compose(self._pose, drift.turned(step, exposure @ self._bias))
        heading, slip = self._noise * np.sqrt(drift.variances(exposure, self.settings))
        noise = self._rng.standard_normal(self._biases.shape)
        steps = drift.turned(step, self._biases @ exposure + heading * noise[:, 2])
        steps[:, :2] += slip * noise[:, :2]
        self._particles.poses = compose(self._particles.poses, steps)

    def _take_from(self, loops: Loops) -> None:
        """Take the pose at the last knot from the graph, and drive on from there."""
        graph, record = loops.graph, self.record
        if not (loops.closed or self.corrected):
            return
        self.corrected = loops.shows_drift(already=self.corrected)
        self.lost, self._noise, last = loops.lost, graph.noise, loops.stretches.rows[-1]
        self._pose = graph.poses[-1] if self.corrected else record.poses[last]
        self._bias = graph.bias * self.corrected
        self._particles.poses, self._biases = graph.draw_heads(len(self._biases), self._rng)
        for row in range(last, len(record) - 1):
            step = between(record.poses[row], record.poses[row + 1])
            self._move(step, record.exposed[row + 1] - record.exposed[row])
