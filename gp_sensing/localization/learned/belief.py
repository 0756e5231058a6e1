"""Localization with no map: GP-Localize."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import between, difference
from gp_sensing.localization.belief import Belief
from gp_sensing.localization.drive import Path
from gp_sensing.localization.filter.motion import MotionModel
from gp_sensing.localization.filter.particle_filter import ParticleFilter
from gp_sensing.localization.filter.trail import Trail
from gp_sensing.localization.learned.baselines import METHODS
from gp_sensing.localization.learned.export import field_map
from gp_sensing.localization.learned.fields import FEWEST, FEWEST_STRIDES
from gp_sensing.localization.learned.observation import FieldObserver
from gp_sensing.localization.learned.review import (
    CLOSED,
    DECISIVE,
    GROWTH,
    HOPS,
    Review,
    blend,
    earned,
)
from gp_sensing.localization.odometry import propagated, unseen
from gp_sensing.localization.settings import LocalizerSettings
from gp_sensing.localization.smoother.smoother import KNOT

GUESSES = 3  # particles from whose paths the final smoothing starts, besides the best
# It is lost when the log evidence against its maps passes ASTRAY. A sample keeps KEPT of the sum.
ASTRAY, KEPT = 8.0, 0.95


class LearnedBelief(Belief):
    """A particle filter in which each particle learns its own map of every field.

    The drive is reviewed at ever longer intervals, so the mean cost of a step does not grow.
    """

    def __init__(
        self, settings: LocalizerSettings, pose: Array, covariance: Array, rng: np.random.Generator
    ) -> None:
        super().__init__(settings, pose)
        self._rng, self._start_covariance = rng, covariance
        self._maps, count = METHODS[settings.method]
        # The start defines the map's frame, so no reading can correct it, and no particle tries.
        poses = np.tile(pose, (settings.max_particles or count, 1))
        self.filter = ParticleFilter(settings, poses, pose, rng, mapped=False)
        self._trail = Trail(self.drive, poses)
        # Until a loop is closed the odometry is followed, and these show how far that may be off.
        self._unweighted = ParticleFilter(settings, poses[::4], pose, rng, mapped=False)
        self.observers: list[FieldObserver] = []
        self._closed: Review | None = None  # the latest review that found a loop
        self._reviewing: Iterator[None] | None = None
        self._final: tuple[Path, Review] | None = None  # from the last `smooth`
        self._readings, self._reviewed_at = 0, 2 * FEWEST
        self._gained = 0.0  # the filter's log evidence for ties that have not been smoothed
        self._doubt = 0.0
        self._drifts = not settings.check_odometry  # whether the odometry is taken to drift

    @property
    def lost(self) -> bool:  # type: ignore[override]
        return self._doubt > ASTRAY

    def covariance(self) -> Array:
        return self._stated[1]

    def learned_map(self) -> GridMap | None:
        drive = self.drive
        if self._final and self._final[0].rows[-1] == len(drive) - 1:
            return field_map(drive, self._final[0], self._final[1].fields)
        path = self._best_path() if self._drifts else Path.reckoned(drive)
        (review := self._new_review()).compare_passes(path)
        return field_map(drive, path, review.fields)

    def _pose(self) -> Array:
        return self._stated[0]

    @cached_property
    def _stated(self) -> tuple[Array, Array]:
        """The pose and its covariance. Whatever changes them must `_restate`."""
        pose = self.filter.pose
        if self.settings.check_odometry:
            pose = blend(self.drive.poses[-1], pose, self._drifts and self._earned())
        return pose, self._own_covariance(pose) + self._from_start(pose)

    def _restate(self) -> None:
        vars(self).pop("_stated", None)

    def _earned(self) -> float:
        best = self.filter.pose
        return earned(difference(best, self.drive.poses[-1]), self._own_covariance(best))

    def _own_covariance(self, pose: Array) -> Array:
        """Particles that descend from a few agree on their map, and do not show its error."""
        if self._closed:
            return self.filter.particles.covariance(pose) + self._closed.map_error(pose)
        cloud = self._unweighted if self.settings.check_odometry else self.filter
        return cloud.particles.covariance(pose)

    def _move(self, step: Array, seconds: float) -> None:
        self._restate()
        super()._move(step, seconds)
        if self.settings.check_odometry and not self._closed:
            self._unweighted.propagate(step, seconds)

    def _from_start(self, poses: Array) -> Array:
        start = self.drive.poses[0]
        given = propagated(self._start_covariance, start, poses)
        return given + unseen(self.settings, start, poses)

    def _observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        if not moved and self._readings:
            return
        self.drive.add_reading(sensor, values, offset)
        self._readings += 1
        self._restate()
        if (due := [each for each in self.observers if each.due]) or not self.observers:
            self._mark()
        for each in due:
            if (ratios := each.observe(self.filter.particles.weights, self._rng)) is not None:
                evidence = self.filter.reweight(ratios)
                self._gained = max(self._gained + evidence, 0.0)
                self._doubt = max(KEPT * self._doubt - evidence, 0.0) * bool(self._closed)
            else:
                self._doubt *= KEPT
        if self.filter.particles.thin:
            self._resample()
        if not self._reviewing and self._review_is_due():
            self._reviewed_at, self._reviewing = self._readings, self._review()
        if self._reviewing:
            next(self._reviewing, None)

    def _review_is_due(self) -> bool:
        """Whether the readings or the evidence have grown, or the particles left the odometry."""
        grown, closed = self._readings / self._reviewed_at, self._closed
        if grown >= GROWTH:
            return True
        if self._gained > max(2 * CLOSED, (GROWTH - 1) * closed.evidence if closed else 0):
            return True
        held_back = closed and not self._drifts
        return bool(held_back and self._gained > CLOSED and self._earned() > 0.5)

    def _mark(self) -> None:
        strides = [each.field.stride for each in self.observers]
        stride = min(strides, default=self.drive.travelled[-1] / FEWEST_STRIDES)
        self._trail.mark(self.filter.particles.poses, KNOT * stride)

    def _resample(self) -> None:
        self._trail.resample(self.filter.resample(len(self.filter.particles)))

    def _best_path(self) -> Path:
        return self._trail.path(int(self.filter.particles.weights.argmax()))

    def _new_review(self) -> Review:
        return Review([self.drive], self.settings, self._closed.levels if self._closed else None)

    def _review(self) -> Iterator[None]:
        """Fit the fields anew. If the filter has found new ties, smooth the path too."""
        review = self._new_review()
        if self._gained > CLOSED:
            self._gained = 0.0
            yield from review.smoothing(
                self._best_path().at(self.drive, np.arange(len(self.drive)))
            )
        elif self._closed:
            review.compare_passes(self._closed.continued(self.drive))
        self._mark()
        if review.closed:
            self._closed = review
            self.corrected = self._drifts = self._drifts or review.shows_drift
            if self.settings.rejuvenate and review.evidence > 2 * DECISIVE:
                self._rejuvenate(review)
        maps = (self._maps(field, self._trail, self.settings) for field in review.fields)
        self.observers = [FieldObserver(self.drive, self._trail, each) for each in maps]
        self._reviewing = None

    def _rejuvenate(self, review: Review) -> None:
        """Half the particles take the smoothed path up to its last tie, and drive on from there."""
        self._resample()
        drive, particles, path = self.drive, self.filter.particles, review.continued(self.drive)
        half, rows = self._trail.particles[::2], self._trail.rows[:]
        rows = rows[max(0, np.searchsorted(rows, review.last_tie) - 2) :]
        motion = MotionModel(self.settings, len(half), self._rng, mapped=False)
        motion.learn(review.odometry)
        heads = [np.tile(path.poses(drive, rows[:1]), (len(half), 1))]
        seconds = drive.exposures[:, 1]
        for a, b in pairwise(rows):
            step = between(drive.poses[a], drive.poses[b])
            heads.append(motion.sample(heads[-1], step, seconds[b] - seconds[a]))
        self._trail.replace(half, path, heads[1:])
        self.filter.motion.replace(half, motion)
        particles.poses[half] = heads[-1]
        self.filter.pose = path.poses(drive, rows[-1:])[0]
        self.filter.steady = review.odometry.steady

    def _smooth(self) -> tuple[Array, Array]:
        drive, rows = self.drive, np.arange(len(self.drive))
        if len(drive) == 1:
            return drive.poses.copy(), self._from_start(drive.poses)
        drawn = self.filter.particles.draw_ancestors(GUESSES, np.random.default_rng(0))
        paths = [self._best_path(), *map(self._trail.path, np.unique(drawn))]
        paths += [self._closed.continued(drive)] if self._closed else []
        guesses = [[path.at(drive, rows)] for path in paths]
        review = self._new_review().smooth(guesses, HOPS, rough=False)
        poses, covariances = review.poses(0)
        self._final = Path.through(drive, rows, poses), review
        self.corrected = review.closed and bool(difference(poses, drive.poses)[:, :2].any())
        return poses, covariances + self._from_start(poses)
