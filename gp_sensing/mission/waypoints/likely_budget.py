"""The budget that a survey is likely to need, for the uncertainty that `until` asks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.findings.sufficiency import shortfall
from gp_sensing.gp.models.pooled import Pool, PooledGP
from gp_sensing.gp.models.view import PositionView
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.estimator import Estimator
from gp_sensing.mapping.preprocessing import Preprocessing
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import earlier_near
from gp_sensing.mission.station.team_samples import TeamSamples
from gp_sensing.mission.waypoints.margins import inner_zone
from gp_sensing.mission.waypoints.trips import RESERVE
from gp_sensing.planning import Budget
from gp_sensing.planning.coverage.gaps import along
from gp_sensing.planning.planners.lawnmower import even_lanes

LEAST, MOST = 1 / 32, 8.0  # the multiples of the mission's budgets between which it searches
HALVINGS = 6
FIELDS = 5  # that are drawn, where the uncertainty depends on what will be read
SUPPORT = 1200  # points, at which more samples are pooled


def likely_budget(
    mission: Mission,
    prior: Prior,
    progress: Callable[[float], object] = lambda share: None,
    margin: float = 0.0,
) -> float:
    """The multiple of each robot's budget with which evenly spread lanes would meet `until`.

    It is 0 if the earlier samples already meet it, and infinite if `MOST` would not.
    """
    if len(mission.earlier) and _shortfall(mission, prior, np.empty((0, 2))) <= 1:
        return 0.0
    zones = [
        r.zone if r.zone.stations is not None else inner_zone(mission, r, margin)
        for r in mission.robots
    ]
    robots = [replace(robot, zone=zone) for robot, zone in zip(mission.robots, zones, strict=True)]
    low, high = LEAST, MOST * 1.2
    for _ in range(HALVINGS):
        middle = float(np.sqrt(low * high))
        samples = np.vstack([_lanes(mission, robot, middle) for robot in robots])
        low, high = (low, middle) if _shortfall(mission, prior, samples) <= 1 else (middle, high)
        progress(1 / HALVINGS)
    return high if high <= 1.1 * MOST else np.inf


def stationary_prior(mission: Mission) -> Prior:
    """The stationary one of the priors that a map of the earlier samples would have.

    A roughness that varies is only a cautious guess on ground that they have not touched.
    """
    table = TeamSamples.of(mission, []).table.channel(np.array([0]))
    estimator = Estimator(kernel=mission.kernel, steps=Preprocessing(warp="none", watch=False))
    priors = estimator.fit(table, [mission.channel_name])[0].priors
    return min(priors, key=lambda pair: bool(getattr(pair[1].kernel, "roughness", None)))[1]


def _lanes(mission: Mission, robot: RobotSpec, multiple: float) -> Array:
    start, continuous = robot.start[:2], mission.sampling == "continuous"
    home = start if mission.return_home else None
    budget = Budget((1 - RESERVE) * multiple * robot.budget, mission.sensing_cost, home)
    known = mission.earlier.points
    designs = even_lanes(robot.zone, start, budget, continuous=continuous, known=known)
    path = np.vstack([start, *designs[:1]])
    if continuous and len(path) > 1:
        path = along(robot.zone.through(path)[0], budget.spacing(robot.zone) / 4)[0]
    return path[mission.robot(robot.name).zone.contains(path)]


def _shortfall(mission: Mission, prior: Prior, samples: Array) -> float:
    """The median shortfall, over fields that are drawn from what is known before the survey."""
    embed, until, earlier = (
        mission.area.embed,
        mission.until,
        earlier_near(mission, mission.area, SUPPORT),
    )
    before = PooledGP(prior, Pool(embed(earlier.points), earlier.values, earlier.counts))
    places = Pool(samples, samples[:, 0], np.ones(len(samples))).coarsened(SUPPORT)
    count = FIELDS if until.misplaced_area or until.peak_radius else 1
    X, rng, ratios = embed(places.points), np.random.default_rng(0), []
    fields = before.sample(X, count, rng) if len(X) else np.empty((1, 0))
    for field in fields:
        read = field + rng.normal(0, prior.noise_std / np.sqrt(places.counts))
        pool = Pool(
            np.vstack([embed(earlier.points), X]),
            np.append(earlier.values, read),
            np.append(earlier.counts, places.counts),
        )
        model = PositionView(PooledGP(prior, pool), embed)
        ratios.append(shortfall(model, mission.objective, until, mission.area))
    return float(np.median(ratios))
