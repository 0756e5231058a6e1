"""Localization in a given map: tracking, searching, and noticing when the robot is lost."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import logsumexp

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import compose
from gp_sensing.localization.filter.belief import FilterBelief
from gp_sensing.localization.filter.particle_filter import ParticleFilter
from gp_sensing.localization.known_map.observation import KnownMap
from gp_sensing.localization.settings import LocalizerSettings

Score = Callable[[Array], Array]  # points to the log likelihood of one reading there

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
MAP_ERROR = 0.1  # length scales. The map's own error does not average out over readings.


class KnownMapBelief(FilterBelief):
    """Monte Carlo localization in a known map. With no pose, it starts by searching the map."""

    corrected = True

    def __init__(
        self,
        settings: LocalizerSettings,
        known: KnownMap,
        pose: Array | None,
        covariance: Array,
        rng: np.random.Generator,
    ) -> None:
        self._settings, self._map, self._rng = settings, known, rng
        self._most = settings.max_particles or MAX_PARTICLES
        self._fewest = min(settings.min_particles, self._most)
        self._probes = self._anywhere(PROBES)
        self._heard: dict[str, set[str]] = {}
        self._challenger: ParticleFilter | None = None
        self._lead = 0.0  # of the challenger, or while there is none, of "anywhere"
        self._unplaced = pose is None
        if pose is None:
            self.filter = self._search(self._anywhere(self._most))
            return
        least = [*[MIN_START_SPREAD * min(known.lengthscale, 1)] * 2, MIN_START_TURN]
        spread = covariance + np.diag(np.square(least))
        count = min(self._most, 4 * self._fewest)
        poses = rng.multivariate_normal(pose, spread, count, check_valid="ignore")
        self.filter = ParticleFilter(settings, poses, pose, rng, settings.wheel_scale_std)

    @property
    def lost(self) -> bool:  # type: ignore[override]
        doubted = self._challenger is not None and self._lead > DECISIVE_LEAD / 2
        return doubted or self.filter.particles.spread() > 2 * self._map.lengthscale

    def propagate(self, step: Array, seconds: float) -> None:
        self.filter.propagate(step)
        if self._challenger:
            self._challenger.propagate(step)

    def observe(
        self, sensor: str, values: Mapping[str, float], offset: Array, moved: float
    ) -> None:
        values = self._map.match(values)
        if not values:
            return
        heard = self._heard.setdefault(sensor, set())
        heard.update(values)
        missed, share = sorted(heard.difference(values)), self._map.share(moved)

        def score(points: Array) -> Array:
            return self._map.log_likelihood(points, values, missed)

        if self._unplaced:  # the first reading already says where to look
            self.filter, self._unplaced = self._search(self._likely(score)), False
        evidence = self._update(self.filter, score, share, offset)
        if self._challenger is None:
            anywhere = share * (logsumexp(score(self._probes)) - np.log(PROBES))
            self._lead = max(0.0, self._lead + anywhere - evidence)
            if self._lead > SUSPICIOUS:
                self._challenger = self._search(self._likely(score))
            return
        self._lead += self._update(self._challenger, score, share, offset) - evidence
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
        return covariance + np.diag([1, 1, 0]) * (MAP_ERROR * self._map.lengthscale) ** 2

    def _update(self, chosen: ParticleFilter, score: Score, share: float, offset: Array) -> float:
        """Reweight and resample. Returns the reading's log evidence."""
        particles = chosen.particles
        evidence = chosen.reweight(share * score(compose(particles.poses, offset)[:, :2]))
        if particles.thin:
            needed = particles.needed(self._map.lengthscale / 2)
            chosen.resample(int(np.clip(needed, self._fewest, self._most)))
        return evidence

    def _anywhere(self, count: int) -> Array:
        return self._in_cells(self._rng.choice(self._map.surveyed, count))

    def _likely(self, score: Score) -> Array:
        """Points spread over the map, the more where one reading fits it."""
        cells = self._map.surveyed
        if len(cells) > self._most:
            cells = self._rng.choice(cells, self._most)
        fit = 0.5 * score(cells)
        return self._in_cells(self._rng.choice(cells, self._most, p=np.exp(fit - logsumexp(fit))))

    def _in_cells(self, centres: Array) -> Array:
        return centres + self._map.cell * self._rng.uniform(-0.5, 0.5, centres.shape)

    def _search(self, points: Array) -> ParticleFilter:
        poses = np.column_stack([points, self._rng.uniform(-np.pi, np.pi, len(points))])
        return ParticleFilter(
            self._settings, poses, None, self._rng, self._settings.wheel_scale_std
        )
