"""The base station's part in centralized sensing."""

from collections.abc import Callable, Mapping

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import PriorLearner, as_pool, earlier_near, new_expert, seen_at
from gp_sensing.mission.protocol import Intent
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.planning import Budget, Planner, Situation, Zone, make_planner
from gp_sensing.planning.planners.cas import CAS, best_joint_walks
from gp_sensing.planning.uncertainty import Uncertainty


class Dispatcher:
    """Plans the walks of all the robots jointly, for centralized active sensing."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._learner = mission, PriorLearner(mission, mission.area)
        self._earlier = earlier_near(mission, mission.area)
        self._planners: dict[str, Planner] = {}

    def walks(
        self,
        intents: Mapping[str, Intent],
        rows: Mapping[str, PooledSamples],
        zone_of: Callable[[str], Zone | None],
    ) -> dict[str, Array]:
        """The jointly best next walk of each robot that has one, given all robots' summaries."""
        mission, everything = self._mission, PooledSamples.joined([self._earlier, *rows.values()])
        if self._learner.is_due(len(pool := as_pool(mission, everything))):
            self._learner.fit(pool)
        (expert := new_expert(mission, mission.area, self._learner.prior)).add(pool)
        model, offers = seen_at(mission, expert, everything.t.max(initial=0)), {}
        for name, intent in intents.items():
            if (zone := zone_of(name)) is None:
                continue
            if name not in self._planners or self._planners[name].zone is not zone:
                self._planners[name] = make_planner(
                    mission.planner, zone, **mission.planner_options
                )
            home = mission.robot(name).start[:2] if mission.return_home else None
            budget, planner = Budget(intent.left, mission.sensing_cost, home), self._planners[name]
            sampled = np.vstack([rows[name].points, intent.position])
            assert isinstance(planner, CAS)
            walks = planner.walks(Situation(intent.position, budget, model, sampled, intent.margin))
            if len(walks):
                offers[name] = walks
        if not offers:
            return {}
        # Each robot's next sample, where it is now heading, counts as made.
        heading = np.reshape([i.position for i in intents.values() if not i.asking], (-1, 2))
        team = Situation(np.zeros(2), Budget(0), model, everything.points, intended=heading)
        chosen = best_joint_walks(Uncertainty(team), list(offers.values()))
        return dict(zip(offers, chosen, strict=True))
