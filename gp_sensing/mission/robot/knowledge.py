"""What a robot knows of the field: its own samples, its neighbours', and those from before."""

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.findings.sufficiency import may_hold_peak, shortfall
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.kernels.stationary import Matern32
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.models.pooled import PooledGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.warps import Warp
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import Expert, RoughnessExpert, earlier_near, seen_at
from gp_sensing.mission.protocol import SUMMARY_ROWS, Briefing
from gp_sensing.mission.samples import Measurements, PooledSamples, Samples
from gp_sensing.mission.station.team_prior import final_priors
from gp_sensing.mission.station.treatment import Treated, treat
from gp_sensing.mission.summaries import as_pool, summarised

OWN_ROWS = SUMMARY_ROWS * 2 // 3
SWEEP_LENGTH = 0.5  # the length scale by which a sweep is planned, in its spacings
FEWEST = 20  # samples, below which a model is not trusted to say that the survey may end
# The share of the uncertainty asked for at which a robot stops. The final map is fitted to more
# samples, and may be a little less sure.
HEADROOM = 0.9
MOST_OPTIMISM = 1.5  # the most by which the quick model is taken to understate the careful ones
REFIT_GROWTH = 1.05


class Knowledge:
    """The robot's expert, and the model that it plans with."""

    def __init__(self, mission: Mission, zone: Zone, *, roughness: bool) -> None:
        self._mission, self._zone = mission, zone
        self.own = self._planning = Expert(mission, zone)
        self.earlier = earlier_near(mission, zone)
        if roughness or mission.until or mission.objective.kind != "map":
            self._planning = RoughnessExpert(mission, zone)
        elif mission.share or len(self.earlier):
            self._planning = Expert(mission, zone)
        self.shared = self.earlier  # with the neighbours' samples, once it has been told of them
        self._rows: Measurements = Samples()
        self._model: GaussianProcess | None = None  # fitted when it is first needed
        self._t, self._optimism, self._refit_at = 0.0, 1.0, 0.0

    @property
    def model(self) -> GaussianProcess:
        if self._model is None:
            self._model = self._planning.model(self._rows, self._t)
        return self._model

    def update(self, t: float, samples: Samples, briefing: Briefing | None) -> None:
        self._rows = samples
        if self._mission.fusion != "pooled":  # whose reports carry a summary in its place
            self.own.fit(samples)
        if self._planning is not self.own:
            neighbours = [briefing.neighbours] if briefing else []
            self.shared = PooledSamples.joined([self.earlier, *neighbours])
            own = summarised(self._mission, samples, OWN_ROWS)
            self._rows = PooledSamples.joined([own, self.shared])
        self._t, self._model = t, None

    def gaps_only(self, spacing: float) -> GaussianProcess:
        """A model for a first sweep, whose variance says only how far the nearest samples are.

        One that is fitted to a few samples of calm ground would see no point in more.
        """
        X, embed = self._rows.points, self._zone.embed
        model = ExactGP(Prior(Matern32(SWEEP_LENGTH * spacing), 0.1))
        model.condition(embed(X), np.zeros(len(X)))
        return PositionView(model, embed)

    def covers_zone(self, spacing: float) -> bool:
        """Whether earlier samples leave hardly any gap of `spacing` metres."""
        if not len(self.earlier):
            return False
        gaps = KDTree(self.earlier.points).query(self._zone.candidates(spacing / 4))[0]
        return bool(np.quantile(gaps, 0.95) < spacing / 2)

    def good_enough(self) -> bool:
        """Whether the whole area is known as well as `until` asks, or its own zone is.

        The model that it plans with is quick to fit, and often too sure. So it only says when it
        is worth fitting the models that the final map will have.
        """
        mission = self._mission
        if not mission.until or len(self._rows) < FEWEST:
            return False
        quick = self._shortfall(self.model)
        if quick * self._optimism > HEADROOM or len(self._rows) < self._refit_at:
            return False
        treated = treat(mission, Treated([], PooledSamples(self._rows)), quick=False)
        pool = as_pool(mission, treated.earlier)
        careful = sum(
            weight * self._shortfall(seen_at(mission, PooledGP(prior, pool), self._t), treated.warp)
            for weight, prior in final_priors(mission, pool)
        )
        self._optimism = float(np.clip(careful / (quick or 1), 1, MOST_OPTIMISM))
        self._refit_at = min(REFIT_GROWTH * len(self._rows), OWN_ROWS + len(self.shared))
        return careful <= HEADROOM

    def _shortfall(self, model: GaussianProcess, warp: Warp | None = None) -> float:
        mission, zone, until = self._mission, self._zone, self._mission.until
        asked = model, mission.objective, until
        if until.peak_radius and not until.std:
            wanted = may_hold_peak(model, zone, self._rows.points)
            return shortfall(*asked, mission.area) if wanted else 0.0
        own = shortfall(*asked, zone, zone.area / mission.area.area, warp)
        return (
            own if len(mission.robots) == 1 else min(own, shortfall(*asked, mission.area, 1, warp))
        )
