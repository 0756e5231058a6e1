"""Where a boat lowers its sonde, so that the least uncertainty is left in the whole water column.

A cast reads every layer down to the bed beneath it. So deep water is known only from casts in deep
places, and counts for as much as its volume.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.gaussian import Gaussian
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.waypoints.margins import inner_zone
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.mission.waypoints.trips import route_through
from gp_sensing.planning import Budget
from gp_sensing.planning.route.tours import shortened

LAYERS, PLACES = 6, 700  # of water; and the least number of candidates
SWEEPS = 4  # in which each cast is moved to its best place, given the others


@dataclass(frozen=True)
class Water:
    """The `depth` at (n, 2) places, in metres, and the depths of the layers that stand for it."""

    depth: Callable[[Array], Array]
    levels: Array

    @staticmethod
    def of(mission: Mission, depth: Callable[[Array], Array] | None) -> "Water":
        """With no `depth`, the bed is flat."""
        if not depth:
            return Water(lambda places: np.ones(len(places)), np.array([0.5]))
        deepest = depth(mission.area.grid(np.sqrt(mission.area.area / PLACES))).max()
        return Water(depth, (np.arange(LAYERS) + 0.5) / LAYERS * deepest)

    def wet(self, places: Array) -> Array:
        """Whether each layer has water at each place, as (layers, places)."""
        return self.levels[:, None] < self.depth(places)


def plan_casts(
    mission: Mission, prior: Prior, water: Water, count: int, margin: float
) -> dict[str, Route]:
    """Each boat's route through those of the team's `count` casts that are in its zone."""
    gap = np.sqrt(mission.area.area / max(PLACES, 4 * count))
    by_robot = [
        (
            robot.zone if robot.zone.stations is not None else inner_zone(mission, robot, margin)
        ).candidates(gap)
        for robot in mission.robots
    ]
    owners, candidates = np.repeat(range(len(by_robot)), [*map(len, by_robot)]), np.vstack(by_robot)
    if count > (most := len(np.unique(candidates, axis=0))):
        raise InputError(f"--casts: there are only {most} places to stop at")
    chosen = place_casts(prior, water, candidates, mission.area.grid(gap), count)
    return {
        robot.name: _tour(mission, robot, candidates[chosen[owners[chosen] == k]], margin)
        for k, robot in enumerate(mission.robots)
    }


def place_casts(prior: Prior, water: Water, candidates: Array, cells: Array, count: int) -> Array:
    """The rows of the candidates that leave the least summed variance in the water of the cells.

    They are added one by one, and then exchanged. The layers are taken to be independent.
    """
    to_cells, among = prior.kernel(candidates, cells), prior.noisy_covariance(candidates)
    layers = [
        (reached, (own := to_cells[:, wet]) @ own.T)
        for reached, wet in zip(water.wet(candidates), water.wet(cells), strict=True)
    ]

    def best_beside(others: list[int]) -> int:
        gains = np.zeros(len(candidates))
        for reached, products in layers:
            given = [row for row in others if reached[row]]
            squares, variances = products.diagonal(), among.diagonal()
            if given:
                weights = Gaussian(among[np.ix_(given, given)]).precision @ among[given]
                shared = products[np.ix_(given, given)] @ weights - 2 * products[given]
                squares = squares + np.sum(weights * shared, axis=0)
                variances = variances - np.sum(weights * among[given], axis=0)
            gains += reached * squares / variances.clip(prior.noise_std**2)
        gains[others] = -np.inf
        return int(gains.argmax())

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best_beside(chosen))
    for _ in range(SWEEPS):
        before = list(chosen)
        for k in range(count):
            chosen[k] = best_beside(chosen[:k] + chosen[k + 1 :])
        if chosen == before:
            break
    return np.array(chosen)


def _tour(mission: Mission, robot: RobotSpec, casts: Array, margin: float) -> Route:
    if not len(casts):
        raise InputError(f"--casts: none falls in the zone of {robot.name}; ask for more")
    start = robot.start[:2]
    budget = Budget(robot.budget, mission.sensing_cost, start if mission.return_home else None)
    order = shortened(budget.distances(robot.zone, start, casts))
    return route_through(mission, robot, casts[order[1:-1] - 1], margin)
