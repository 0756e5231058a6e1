"""The interface that every planner has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry import dubins
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.gp.models.view import PositionView
from gp_sensing.objective import Objective
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.drift import Drift
from gp_sensing.planning.interest import stakes


@dataclass(frozen=True)
class Situation:
    """What a robot knows when it decides.

    It stands at `position` (2,), has read `values` (n,) at `sampled` (n, 2), and has `budget` left.
    `model` is conditioned on those samples and on `shared` (m, 3), which has the x, y and value of
    its neighbours' samples and of earlier ones. Stops must be `margin` metres inside the zone.
    """

    position: Array  # (2,)
    budget: Budget
    model: GaussianProcess  # conditioned on the samples
    sampled: Array  # (n, 2): where the samples were taken
    margin: float = 0.0  # stops must be this far inside the zone
    continuous: bool = False  # readings on the way count too
    values: Array | None = None  # (n,): what the samples read
    intended: Array = field(default_factory=lambda: np.empty((0, 2)))  # the neighbours' next stops
    order: Array | None = None  # the walk that the base station has chosen
    heading: float = 0.0
    turn_radius: float = 0.0  # metres, for its routes; 0 if the robot turns on the spot
    drift: Drift | None = None  # set if the robot finds itself by the field, as it maps it
    objective: Objective = field(default_factory=Objective)
    # (m, 3): x, y and value of the neighbours' samples and of earlier ones. The model has them too.
    shared: Array = field(default_factory=lambda: np.empty((0, 3)))
    # The models of further channels that the route is to serve, each for its whole map.
    others: tuple[GaussianProcess, ...] = ()
    angle: float | None = None  # radians from east, if the route is to be lanes at that angle
    lap: float = np.inf  # in a watch, the metres of one round
    speed: float = 1.0  # m/s

    def for_others(self) -> list["Situation"]:
        """The situation as it is for each further channel."""
        return [replace(self, model=m, objective=Objective(), others=()) for m in self.others]

    @property
    def changing(self) -> bool:
        """Whether the field is modelled as changing with time."""
        model = self.model
        return (model.model if isinstance(model, PositionView) else model).prior.kernel.timed

    @property
    def known(self) -> Array:
        """Where anyone has sampled."""
        return np.vstack([self.sampled, self.shared[:, :2]])

    def stakes(self, points: Array) -> Array:
        """What knowing the field at each point would be worth to the objective."""
        prediction, highest = self.model.predict(points), -np.inf
        if self.objective.kind == "peak":
            highest = np.append(prediction.mean, self.model.predict(self.known).mean).max()
        return stakes(self.objective, prediction, highest)

    def interest(self, points: Array) -> Array:
        """What a unit of variance at each point costs the objective; 1 for the whole map."""
        if self.objective.kind == "map":
            return np.ones(len(points))
        return (self.stakes(points) + 1e-100) / (self.model.predict(points).variance + 1e-100)

    def turn_costs(self, points: Array, pose: Array | None = None) -> Array | float:
        """The metres that turning adds on the way to each point, from here or from `pose`."""
        if not self.turn_radius:
            return 0.0
        pose = np.append(self.position, self.heading) if pose is None else pose
        return dubins.turn_costs(pose, points, self.turn_radius)


class Planner(ABC):
    """Chooses one robot's stops. `plan` is called again after each stop.

    A subclass lists in `options` the keyword arguments that a mission file may give it, each with
    its least and greatest value.
    """

    # The keyword arguments that a mission file may give, each with its least and greatest value.
    options: ClassVar[dict[str, tuple[float, float]]] = {}
    # Whether its model should learn where the field is rough.
    wants_roughness: bool = False
    # Whether its route is laid once, in lanes, and then driven as it is.
    in_lanes: bool = False
    # Whether the route that it has now is one of lanes, even if it may yet leave them.
    still_lanes: bool = False
    # Says so, if the budget will not cover what the planner was told to do.
    shortfall: str = ""
    # Whether it steers by the objective, so that a first sweep is worth making.
    takes_objective: ClassVar[bool] = True
    # Whether it keeps a watch by itself. Other planners are started anew for each round.
    patrols: ClassVar[bool] = False
    # Whether the robot asks the base station before it decides.
    takes_orders: ClassVar[bool] = False

    def __init__(self, zone: Zone, rng: np.random.Generator) -> None:
        self.zone = zone
        self.rng = rng

    @property
    def committed(self) -> bool:
        """Whether its next stop is settled, so that `plan` will not look at the model."""
        return False

    def resume(self, budget: Budget) -> None:  # noqa: B027
        """Take over a survey that began with `budget`."""

    def divert(self, route: Array) -> None:  # noqa: B027
        """The stops after the next are now these. Only a planner that keeps a route need care."""

    @abstractmethod
    def plan(self, situation: Situation) -> Array:
        """The stops now intended, as (k, 2), all within the budget. No stops ends the survey."""
