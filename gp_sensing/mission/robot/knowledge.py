"""What a robot knows of the field: its own samples, its neighbours', and those from before."""

from dataclasses import replace

import numpy as np

from gp_sensing.findings.sufficiency import may_hold_peak, shortfall
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.kernels.composite import Sum
from gp_sensing.gp.kernels.stationary import Matern32, Matern52
from gp_sensing.gp.kernels.varying_amplitude import VaryingAmplitude
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.gp.models.pooled import Pool, PooledGP
from gp_sensing.gp.partition import clustered_subset
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.estimator import Estimator
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mapping.samples import Domain, SampleSet
from gp_sensing.mapping.warps import Warp
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import (
    MAX_FITTED,
    PriorLearner,
    as_pool,
    earlier_near,
    new_expert,
    seen_at,
)
from gp_sensing.mission.feed import Feed
from gp_sensing.mission.guided import guided
from gp_sensing.mission.noticing import Noticing
from gp_sensing.mission.protocol import Briefing
from gp_sensing.mission.samples import PooledSamples, Samples

SWEEP_LENGTH = 0.5  # the length scale by which a sweep is planned, in its spacings
# The variance of unseen features, as a share of the mean squared leave-one-out error.
SURPRISE = 0.3
FEWEST = 20  # samples, below which a model is not trusted to say that the survey may end
# The share of the uncertainty asked for at which a robot stops. The final map is fitted to more
# samples, and may be a little less sure.
HEADROOM = 0.9
MOST_OPTIMISM = 1.5  # the most by which the expert is taken to understate the estimator
RECHECK_GROWTH = 1.05


class Knowledge:
    """Keeps the robot's expert up to date, and says whether the survey is good enough."""

    def __init__(self, mission: Mission, zone: Zone, *, roughness: bool, channel: int = 0) -> None:
        self._mission, self._zone = mission, zone
        roughness = roughness or bool(mission.until) or mission.objective.kind != "map"
        self.learner = PriorLearner(mission, zone, roughness=roughness and not mission.as_published)
        self.earlier = earlier_near(mission, zone, None, channel)
        self.shared = self.earlier  # with the neighbours' samples, once it has been told of them
        self._t, self._optimism, self._recheck_at = 0.0, 1.0, 0.0
        self._adopted = self.learner.prior
        self._guided: GaussianProcess | None = None
        self._noticing = Noticing(mission)
        self._reported = self.learner  # whose prior has the inputs that the team expects
        self._start(self._adopted)

    @property
    def reported_prior(self) -> Prior:
        return self._reported.prior

    def _start(self, prior: Prior) -> None:
        self._expert, self._feed = new_expert(self._mission, self._zone, prior), Feed(self._mission)
        self._expert.add(as_pool(self._mission, self.earlier))

    @property
    def model(self) -> GaussianProcess:
        """The expert, as a model of positions at the time of the last update."""
        mission, expert = self._mission, self._expert
        if mission.covariate and not self._guided:
            self._guided = guided(mission, self._zone, expert.pool(), self._t)
        return self._guided or seen_at(mission, expert, self._t)

    def update(
        self, t: float, samples: Samples, briefing: Briefing | None, *, refine: bool = False
    ) -> None:
        """Take in the new samples. `refine` is for when a plan is about to rest on the prior."""
        if refine and (changing := self._noticing.changed([samples])):
            self._mission, self.learner = changing, PriorLearner(changing, self._zone)
            self._start(self.learner.prior)
        mission, learner, self._t = self._mission, self.learner, t
        self._guided = None
        if not self._feed.continues(samples):  # they have been moved
            self._start(self._expert.prior)
        new = as_pool(mission, samples[self._feed.take(samples)])
        self._expert.add(new)
        if briefing:
            self.shared = PooledSamples.joined([self.earlier, briefing.neighbours])
            self._expert.borrow(as_pool(mission, briefing.neighbours))
        if learner.is_due(len(self._expert) + self._expert.faded):
            learner.fit(self._expert.pool(), self._expert.faded)
        elif refine:
            learner.refine(self._expert.pool())
        if learner.prior is not self._adopted:
            self._adopted = learner.prior
            self._expert.adopt(self._with_unseen_features(learner.prior))
        self._expert.predict(
            new.points[-1:]
        )  # which starts the tile that the next ones will update

    def _with_unseen_features(self, prior: Prior) -> Prior:
        """The prior, with extra variance for features that the samples may have missed.

        Where some ground is rough, ground that seems calm may hide a plume between samples. A
        survey that is looking for something assumes so from the start.
        """
        kernel, mission, pool = prior.kernel, self._mission, self._expert.pool()
        if not (
            isinstance(kernel, VaryingAmplitude)
            and (kernel.roughness or mission.objective.kind != "map")
        ):
            return prior
        errors = PooledGP(prior, pool[clustered_subset(pool.points, MAX_FITTED)]).left_out()[0]
        std = max(np.sqrt(SURPRISE * np.mean(errors**2)), 1e-3 * kernel.fine.std)
        return replace(
            prior, kernel=Sum(kernel, Matern52([mission.spacing] * mission.dimensions, float(std)))
        )

    def gaps_only(self, spacing: float) -> GaussianProcess:
        """A model for a first sweep, whose variance says only how far the nearest samples are.

        One that is fitted to a few samples of calm ground would see no point in more.
        """
        mission, pool = self._mission, self._expert.pool()
        lengths = [SWEEP_LENGTH * spacing] * (mission.dimensions - mission.timed) + [
            1e30
        ] * mission.timed
        model = new_expert(mission, self._zone, Prior(Matern32(lengths), 0.1))
        model.add(Pool(pool.points, np.zeros(len(pool)), np.ones(len(pool))))
        return seen_at(mission, model, self._t)

    def good_enough(self, samples: Samples) -> bool:
        """Whether the whole area is known as well as `until` asks, or its own zone is.

        The expert is quick to fit, and often too sure. So it only says when it is worth asking the
        estimator, which will make the final map.
        """
        mission, rows = self._mission, Samples.joined([samples, self.shared])
        if not mission.until or len(self._expert) < FEWEST:
            return False
        quick = self._shortfall(self.model, rows)
        if quick * self._optimism > HEADROOM or len(samples) < self._recheck_at:
            return False
        pool, warp = self._expert.pool(), "auto" if mission.warp == "log" else mission.warp
        domain = Domain(mission.dimensions - mission.timed)
        table = SampleSet(pool.points, pool.means[:, None], domain, counts=pool.counts[:, None])
        estimator = Estimator(
            kernel=mission.kernel, steps=Preprocessing(warp=warp, watch=False), flow=mission.flow
        )
        (channel,), careful = estimator.fit(table, [mission.channel_name]), 0.0
        for weight, prior in channel.priors:
            model = channel.method.model(prior).condition(pool.points, channel.samples.z)
            careful += weight * self._shortfall(
                seen_at(mission, model, self._t), rows, channel.samples.warp
            )
        self._optimism = float(np.clip(careful / (quick or 1), 1, MOST_OPTIMISM))
        self._recheck_at = RECHECK_GROWTH * len(samples)
        return careful <= HEADROOM

    def _shortfall(self, model: GaussianProcess, known: Samples, warp: Warp | None = None) -> float:
        mission, zone, until = self._mission, self._zone, self._mission.until
        asked = model, mission.objective, until
        if until.peak_radius and not until.std:
            return (
                shortfall(*asked, mission.area) if may_hold_peak(model, zone, known.points) else 0.0
            )
        own = shortfall(*asked, zone, zone.area / mission.area.area, warp)
        return (
            own if len(mission.robots) == 1 else min(own, shortfall(*asked, mission.area, 1, warp))
        )
