"""Localization in a given map: tracking, searching, and noticing when the robot is lost."""

from collections.abc import Mapping

import numpy as np
from scipy.special import logsumexp

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import compose
from gp_sensing.localization.belief import Belief
from gp_sensing.localization.filter.particle_filter import ParticleFilter
from gp_sensing.localization.known_map.errors import MapErrors
from gp_sensing.localization.known_map.hindsight import LiveTrack
from gp_sensing.localization.known_map.observation import KnownMap, MapReading
from gp_sensing.localization.settings import LocalizerSettings

MAX_PARTICLES = 30_000
PROBES = 300  # surveyed points that stand for "anywhere"
# Thresholds on the lead in log evidence over the main filter. A "challenger" is a second filter
# that searches the whole map.
SUSPICIOUS = 1.0  # "anywhere" leads by this much, so a challenger starts to search
DECISIVE_LEAD = 6.0  # the challenger leads by this much, and takes over
HOPELESS = -3.0  # it trails by this much, and is dropped
# The least standard deviations of a given start, which is never quite right: in length scales of
# the field, and in radians.
MIN_START_SPREAD, MIN_START_TURN = 0.3, 0.05


class MapFilter(ParticleFilter):
    """A particle filter whose particles also learn how the readings differ from the map."""

    def __init__(
        self,
        settings: LocalizerSettings,
        poses: Array,
        pose: Array | None,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(settings, poses, pose, rng, mapped=True)
        self.errors = MapErrors(len(poses))

    def resample(self, count: int) -> Array:
        self.errors.resample(ancestors := super().resample(count))
        return ancestors


class KnownMapBelief(Belief):
    """Monte Carlo localization in a known map. With no pose, it starts by searching the map."""

    corrected = True
    filter: MapFilter

    def __init__(
        self,
        settings: LocalizerSettings,
        known: KnownMap,
        pose: Array | None,
        covariance: Array,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(settings, np.zeros(3) if pose is None else pose)
        self._map, self._rng = known, rng
        self._track = LiveTrack(self.drive)
        self._most = settings.max_particles or MAX_PARTICLES
        self._fewest = min(settings.min_particles, self._most)
        self._probes = self._anywhere(PROBES)
        self._driven: dict[str, dict[str, float]] = {}  # since each sensor's channels last counted
        self._challenger: MapFilter | None = None
        self._lead = 0.0  # of the challenger, or while there is none, of "anywhere"
        self._shift_variance = 0.0
        self._unplaced = pose is None
        if pose is None:
            self.filter = self._search(self._anywhere(self._most))
            self._note()
            return
        least = [*[MIN_START_SPREAD * min(known.lengthscale, 1)] * 2, MIN_START_TURN]
        spread = covariance + np.diag(np.square(least))
        count = min(self._most, 4 * self._fewest)
        poses = rng.multivariate_normal(pose, spread, count, check_valid="ignore")
        self.filter = MapFilter(settings, poses, pose, rng)
        self._note()

    @property
    def lost(self) -> bool:  # type: ignore[override]
        doubted = self._challenger is not None and self._lead > DECISIVE_LEAD / 2
        return doubted or self.filter.particles.spread() > 2 * self._map.lengthscale

    def _move(self, step: Array, seconds: float) -> None:
        super()._move(step, seconds)
        if self._challenger:
            self._challenger.propagate(step, seconds)

    def _observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        if values := self._map.match(values):
            self.drive.add_reading(sensor, values, offset)
            before = self.filter
            self._weigh(sensor, values, offset, moved)
            self._note(anew=self.filter is not before)

    def _note(self, *, anew: bool = False) -> None:
        self._track.add(self.filter.pose, self.covariance(), lost=self.lost, anew=anew)

    def _smooth(self) -> tuple[Array, Array]:
        self._note()
        return self._track.smoothed(self._map, self.settings)

    def _weigh(self, sensor: str, values: Mapping[str, float], offset: Array, moved: float) -> None:
        driven = {name: each + moved for name, each in self._driven.get(sensor, {}).items()}
        driven = dict.fromkeys(values, max(driven.values(), default=moved)) | driven
        reading = self._map.reading(values, driven)
        self._driven[sensor] = driven | dict.fromkeys(reading.names, 0.0)
        if self._unplaced:  # the first reading already says where to look
            self.filter, self._unplaced = self._search(self._likely(reading)), False
        evidence = self._update(self.filter, reading, offset)
        excess = self.filter.errors.excess(self.filter.particles.weights)
        self._shift_variance = self._map.shift_variance(*excess)
        if self._challenger is None:
            share = reading.shares[: len(values)].mean()
            anywhere = share * (logsumexp(self._fit(self._probes, reading)) - np.log(PROBES))
            self._lead = max(0.0, self._lead + anywhere - evidence)
            if self._lead > SUSPICIOUS:
                self._challenger = self._search(self._likely(reading))
            return
        self._lead += self._update(self._challenger, reading, offset) - evidence
        apart = np.linalg.norm((self._challenger.pose - self.filter.pose)[:2])
        settled = self._challenger.particles.spread() < self._map.lengthscale
        if self._lead > DECISIVE_LEAD:
            self.filter = self._challenger
        elif self._lead > HOPELESS and not (
            settled and self._lead < 0 and apart < self._map.lengthscale
        ):
            return
        self._challenger, self._lead = None, 0.0

    def covariance(self) -> Array:
        pose = self.filter.pose
        covariance = self.filter.particles.covariance(pose)
        if self._challenger:  # mix in its spread, by the chance that it is right
            doubt = 1 / (1 + np.exp(DECISIVE_LEAD - self._lead))
            covariance += doubt * (self._challenger.particles.covariance(pose) - covariance)
        return covariance + np.diag([1, 1, 0]) * self._shift_variance

    def _update(self, chosen: MapFilter, reading: MapReading, offset: Array) -> float:
        """Reweight and resample. Returns the reading's log evidence."""
        particles = chosen.particles
        points = compose(particles.poses, offset)[:, :2]
        evidence = chosen.reweight(self._map.log_likelihood(points, reading, chosen.errors))
        if particles.thin:
            needed = particles.needed(self._map.lengthscale / 2)
            chosen.resample(int(np.clip(needed, self._fewest, self._most)))
        return evidence

    def _anywhere(self, count: int) -> Array:
        return self._in_cells(self._rng.choice(self._map.surveyed, count))

    def _fit(self, points: Array, reading: MapReading) -> Array:
        """The log likelihood at each point of this reading, were it the only one."""
        alone = reading._replace(shares=np.ones(len(reading.shares)))
        return self._map.log_likelihood(points, alone, MapErrors(len(points)))

    def _likely(self, reading: MapReading) -> Array:
        """Points spread over the map, the more where one reading fits it."""
        cells = self._map.surveyed
        if len(cells) > self._most:
            cells = self._rng.choice(cells, self._most)
        fit = 0.5 * self._fit(cells, reading)
        return self._in_cells(self._rng.choice(cells, self._most, p=np.exp(fit - logsumexp(fit))))

    def _in_cells(self, centres: Array) -> Array:
        return centres + self._map.cell * self._rng.uniform(-0.5, 0.5, centres.shape)

    def _search(self, points: Array) -> MapFilter:
        poses = np.column_stack([points, self._rng.uniform(-np.pi, np.pi, len(points))])
        return MapFilter(self.settings, poses, None, self._rng)
