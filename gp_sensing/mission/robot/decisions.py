"""A robot's slow work: fitting its models and planning. It may run on another thread."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.geometry.curves import Curve
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import Expert, RoughnessExpert
from gp_sensing.mission.placement import Placement
from gp_sensing.mission.protocol import SUMMARY_ROWS, Briefing
from gp_sensing.mission.robot.curved_routes import CurvedRoutes
from gp_sensing.mission.robot.position import VehicleState
from gp_sensing.mission.samples import Measurements, PooledSamples, Samples
from gp_sensing.mission.summaries import summarised
from gp_sensing.mission.track import Track
from gp_sensing.planning import Budget, Situation, Zone, make_planner
from gp_sensing.planning.drift import Drift

AVOIDED = 0.3  # the radius avoided around a failed goal, as a share of the survey's spacing
BLOCKED = np.pi / 4  # radians to either side of a failed goal's bearing that count as blocked


@dataclass(frozen=True, kw_only=True)
class PlanRequest:
    """All that a decision rests on, as it was when the robot asked."""

    t: float
    vehicle: VehicleState
    budget: Budget
    margin: float
    samples: Samples
    track: Track
    avoided: Array  # goals that it did not reach
    failures: int  # how many goals in a row have just failed: the last rows of `avoided`
    briefing: Briefing | None
    order: Array | None

    @property
    def position(self) -> Array:
        return self.vehicle.pose[:2]


@dataclass(frozen=True)
class Decision:
    """The answer to a `PlanRequest`."""

    stops: Array  # the stops now intended; with none, the survey ends
    curve: Curve | None = None  # to the first stop, for a vehicle that cannot turn on the spot
    passes: int = 0  # stops on that curve before its end


class RobotPlanner:
    """Answers one robot's plan requests: it updates the robot's GPs, and runs its planner."""

    def __init__(
        self, mission: Mission, name: str, route: Array | None = None, zone: Zone | None = None
    ) -> None:
        """`route` is what was still intended when the robot was restarted. `zone` is the ground
        that it now has, if that is not the mission's."""
        self._mission, zone = mission, zone or mission.robot(name).zone
        seed = mission.seed_for(name, "planner")
        self.planner = make_planner(mission.planner, zone, seed=seed, **mission.planner_options)
        if route is not None:
            self.planner.resume(Budget(mission.robot(name).budget, mission.sensing_cost))
            self.planner.divert(route)
        self._name, self._placement = name, Placement(mission)
        turning = mission.drive.turning
        self.curves = CurvedRoutes(zone, turning, mission.spacing) if turning else None
        self._own = self._planning = Expert(mission, zone)
        if self.planner.wants_roughness:
            self._planning = RoughnessExpert(mission, zone)
        elif mission.share:
            self._planning = Expert(mission, zone)

    @property
    def prior(self) -> Prior:
        """The prior of the robot's own expert, which is fitted to its samples alone."""
        return self._own.prior

    def decide(self, request: PlanRequest) -> Decision:
        track = self._corrected(request.track)
        request = replace(request, track=track, samples=track.place(request.samples))
        if not (curves := self.curves):
            stops = self._stops(request)
            if self._mission.moves_samples and self._ends_early(stops, request):
                stops = self._nearest_reachable_stop(request)
            return Decision(stops)
        now, budget = request.vehicle, request.budget
        # Stops may lie anywhere in the zone, since the curve passes them as near as is safe.
        stops = self._stops(replace(request, budget=curves.straight_budget(now, budget), margin=0))
        if (
            not len(stops) and budget.left > 2 * self._mission.spacing
        ):  # turns took less than feared
            stops = self._nearest_reachable_stop(request)
        curve, count = curves.next_leg(now, stops, budget) if len(stops) else (None, 0)
        if curve is None:
            return Decision(stops[:0])
        if count > 1:
            self.planner.divert(stops[count:])
        return Decision(np.vstack([curve.end[:2], stops[count:]]), curve, count - 1)

    def _ends_early(self, stops: Array, request: PlanRequest) -> bool:
        """Whether a route that a growing margin has shortened would leave much budget unspent."""
        zone, budget = self.planner.zone, request.budget
        spare = budget.left - budget.way_home(zone, request.position[None])[0]
        stop = zone.pull_inside(stops[0], request.margin) if len(stops) else None
        goes_on = (
            stop is not None and budget.cost(zone, request.position, stop[None]) <= budget.left
        )
        return not goes_on and spare > 2 * self._mission.spacing

    def _corrected(self, track: Track) -> Track:
        return self._placement.correct({self._name: track}, together=False)[self._name]

    def _drift(self, track: Track) -> Drift | None:
        mission, odometry = self._mission, self._mission.localizer
        if not mission.moves_samples:
            return None
        channels = len(mission.channel_names)
        return Drift(track.poses[:, :2], odometry.alpha2, odometry.heading_bias_std, channels)

    def _stops(self, request: PlanRequest) -> Array:
        mission, briefing = self._mission, request.briefing
        rows: Measurements = request.samples
        if mission.fusion != "pooled":
            self._own.fit(rows)
        if self._planning is not self._own:
            rows = summarised(mission, rows, SUMMARY_ROWS * 2 // 3)
            rows = PooledSamples.joined([rows, briefing.neighbours]) if briefing else rows
        situation = Situation(
            request.position,
            request.budget,
            self._planning.model(rows, request.t),
            request.samples.points,
            request.margin,
            continuous=mission.sampling == "continuous",
            values=request.samples.values,
            # Failed goals, like neighbours' intended stops, are not worth going to.
            intended=np.vstack([request.avoided, *([briefing.intended] if briefing else ())]),
            order=request.order,
            heading=float(request.vehicle.pose[2]),
            turn_radius=mission.drive.turning.radius if mission.drive.turning else 0.0,
            drift=self._drift(request.track),
        )
        stops = self.planner.plan(situation)
        hopeful = ~self._likely_unreachable(stops, request)
        if not len(stops) or hopeful[0]:
            return stops
        rest = request.budget.trim(self.planner.zone, request.position, stops[hopeful])
        self.planner.divert(rest[1:])
        return rest if len(rest) else self._nearest_reachable_stop(request)

    def _nearest_reachable_stop(self, request: PlanRequest) -> Array:
        """The nearest affordable stop on unsampled ground, or failing that, on any ground."""
        zone, budget, step = self.planner.zone, request.budget, self._mission.spacing / 2
        places = zone.candidates(max(step, np.sqrt(zone.area / 2000)))
        costs = zone.distances(request.position[None], places)[0]
        allowed = zone.allows(places, request.margin) & (costs > 2 * request.margin)
        allowed &= costs + budget.sensing_cost + budget.way_home(zone, places) <= budget.left
        allowed &= ~self._beside_failures(places, request) & ~self._blocked(places, request)
        old = cdist(places, request.samples.points).min(axis=1, initial=np.inf) < step / 2
        return places[allowed][np.lexsort((costs[allowed], old[allowed]))[:1]]

    def _likely_unreachable(self, route: Array, request: PlanRequest) -> Array:
        beside = self._beside_failures(route, request)
        return beside | np.logical_and.accumulate(beside | self._blocked(route, request))

    def _beside_failures(self, stops: Array, request: PlanRequest) -> Array:
        reach = max(AVOIDED * self._mission.spacing, 2 * self._mission.drive.goal_tolerance)
        return np.any(cdist(stops, request.avoided) < reach, axis=1)

    @staticmethod
    def _blocked(stops: Array, request: PlanRequest) -> Array:
        """Whether each stop lies towards a recent failed goal, once two in a row have failed."""
        lately = request.avoided[-request.failures :] if request.failures > 1 else stops[:0]
        ours, theirs = (np.arctan2(*(each - request.position).T[::-1]) for each in (stops, lately))
        return np.any(np.cos(ours[:, None] - theirs) > np.cos(BLOCKED), axis=1)

    def conclude(self, samples: Samples, track: Track) -> None:
        self._own.fit(self._corrected(track).place(samples), final=True)
