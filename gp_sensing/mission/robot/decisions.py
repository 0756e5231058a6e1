"""A robot's slow work: fitting its models and planning. It may run on another thread."""

from dataclasses import dataclass, replace
from threading import Lock

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gp_sensing.arrays import Array
from gp_sensing.geometry.curves import Curve
from gp_sensing.gp.kernels.composite import flow_of
from gp_sensing.gp.models.base import GaussianProcess
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.placement import Placement
from gp_sensing.mission.protocol import Briefing
from gp_sensing.mission.robot.curved_routes import CurvedRoutes
from gp_sensing.mission.robot.knowledge import Knowledge
from gp_sensing.mission.robot.position import VehicleState
from gp_sensing.mission.samples import Samples
from gp_sensing.mission.track import Track
from gp_sensing.objective import Objective, Until
from gp_sensing.planning import Budget, Planner, Situation, Zone, make_planner
from gp_sensing.planning.drift import Drift
from gp_sensing.planning.passes import Pass, is_seen, passes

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

    def on_reaching(self, stop: Array, left: float) -> "PlanRequest":
        """The request that is to be expected there, with so many metres left."""
        east, north = stop - self.position
        vehicle = replace(self.vehicle, pose=np.append(stop, np.arctan2(north, east)))
        return replace(self, vehicle=vehicle, budget=replace(self.budget, left=left))


@dataclass(frozen=True)
class Decision:
    """The answer to a `PlanRequest`."""

    stops: Array  # the stops now intended; with none, the survey ends
    curve: Curve | None = None  # to the first stop, for a vehicle that cannot turn on the spot
    passes: int = 0  # stops on that curve before its end
    # With no stops: "until" if the map is good enough, or "cornered" if there is no room to turn.
    why: str = ""


class RobotPlanner:
    """Answers one robot's plan requests: it updates the robot's GPs, and runs its planner."""

    def __init__(
        self, mission: Mission, name: str, route: Array | None = None, zone: Zone | None = None
    ) -> None:
        """`route` is what was still intended when the robot was restarted. `zone` is the ground
        that it now has, if that is not the mission's."""
        self._mission, self._name, spec = mission, name, mission.robot(name)
        self._zone = zone = zone or spec.zone
        self._total, self._placement, self._resumed = spec.budget, Placement(mission), route
        self.planner = self._new_planner()
        turning = mission.drive.turning
        self.curves = CurvedRoutes(zone, turning, mission.spacing) if turning else None
        self._knowledge = Knowledge(mission, zone, roughness=self.planner.wants_roughness)
        whole = replace(mission, objective=Objective(), until=Until())
        self._others = {
            k: Knowledge(whole, zone, roughness=True, channel=k) for k in mission.further_planned
        }
        # The way to the zone and back belongs to no pass.
        way_there = zone.shape.distance(shapely.Point(spec.start[:2]))
        inside = max(spec.budget - way_there * (1 + mission.return_home), 1e-9)
        self._seen = is_seen(zone, inside, self._knowledge.earlier.points)
        objective = mission.objective if self.planner.takes_objective else Objective()
        # Lanes across a flow bunch up or spread out, for one who drifts with it.
        self._along_flow = bool(mission.flow) and not (mission.watch or mission.as_published)
        self._along_flow &= mission.sampling == "continuous" and objective.kind == "map"
        found = passes(
            zone,
            inside,
            mission.sensing_cost,
            objective,
            mission.until,
            seen=self._seen,
            patrols=self.planner.patrols,
            lap=mission.lap(spec) if mission.watch else np.inf,
            seeks_flow=self._along_flow and mission.flow == "auto" and self.planner.takes_objective,
        )
        self._passes = [each._replace(end=each.end + way_there) for each in found]
        self._busy = Lock()  # for an executor with several threads
        self._pass = -1  # until the first request says how much has been spent
        self._prepared: Planner | None = None  # for the next pass, with its route

    def _new_planner(self) -> Planner:
        mission = self._mission
        seed = mission.seed_for(self._name, "planner")
        return make_planner(mission.planner, self._zone, seed=seed, **mission.options_of_planner)

    @property
    def prior(self) -> Prior:
        return self._knowledge.reported_prior

    @property
    def has_learned(self) -> bool:
        return self._knowledge.learner.has_fitted

    @property
    def route_by(self) -> str:
        """The name of the planner whose route it follows."""
        mission = self._mission
        even = self.planner.still_lanes and mission.objective.kind == "map"
        return "lawnmower" if even else mission.planner

    def learn(self, t: float, samples: Samples, track: Track, briefing: Briefing | None) -> None:
        """Give the expert the new samples, between decisions."""
        with self._busy:
            self._knowledge.update(t, self._placed(samples, track)[0], briefing)

    def go_back_to(self, route: Array | None) -> None:
        """Take up these stops again. With None, plan anew around the samples that there are."""
        with self._busy:
            if route is None:
                self.planner, self._prepared = self._new_planner(), None
            else:
                self.planner.divert(route)

    def decide(self, request: PlanRequest) -> Decision:
        with self._busy:
            samples, track = self._placed(request.samples, request.track)
            return self._decide(replace(request, track=track, samples=samples))

    @property
    def can_plan_ahead(self) -> bool:
        """Whether another pass follows its lanes. Other routes change with each reading."""
        later = self._pass + 1 < len(self._passes) and not self._mission.moves_samples
        return self.planner.in_lanes and later and not self._prepared

    def plan_ahead(self, request: PlanRequest) -> None:
        """Plan the next pass, for the request that the robot expects to make when this one ends."""
        with self._busy:
            if not self.can_plan_ahead:  # as when the robot has been given other ground
                return
            self._knowledge.update(request.t, request.samples, request.briefing, refine=True)
            spent, budget = self._total - request.budget.left, request.budget
            if self.curves:
                budget = self.curves.straight_budget(request.vehicle, budget)
            part, planner = self._passes[self._pass + 1], self._new_planner()
            if share := self._share(part, budget, spent):
                request = replace(
                    request, budget=share, margin=0 if self.curves else request.margin
                )
                planner.divert(planner.plan(self._situation(request, part, planner)))
                self._prepared = planner

    def _decide(self, request: PlanRequest) -> Decision:
        refine = not (self.planner.committed or self.planner.in_lanes) or bool(self._mission.until)
        if refine or not self._mission.moves_samples:
            self._knowledge.update(request.t, request.samples, request.briefing, refine=refine)
        # Calm ground says nothing of the ground that has not been seen at all.
        looked_around = self._pass > 0 or self._seen or len(self._passes) == 1
        if looked_around and self._knowledge.good_enough(request.samples):
            return Decision(np.empty((0, 2)), why="until")
        if not (curves := self.curves):
            stops = self._stops(request, request.budget, request.margin)
            if self._mission.moves_samples and self._ends_early(stops, request):
                stops = self._nearest_reachable_stop(request)
            return Decision(stops)
        now, budget = request.vehicle, request.budget
        # Stops may lie anywhere in the zone, since the curve passes them as near as is safe.
        stops = self._stops(request, curves.straight_budget(now, budget), 0)
        if not len(stops) and budget.left > self._mission.spacing:
            stops = self._nearest_reachable_stop(request)  # turns took less than feared
        curve, count = curves.next_leg(now, stops, budget) if len(stops) else (None, 0)
        if curve is None:
            cornered = len(stops) and curves.way_to(now, stops[0]) is None
            return Decision(stops[:0], why="cornered" if cornered else "")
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

    def _placed(self, samples: Samples, track: Track) -> tuple[Samples, Track]:
        if not self._mission.moves_samples:
            return samples, track
        track = self._placement.correct({self._name: track}, together=False)[self._name]
        return track.place(samples), track

    def _drift(self, track: Track) -> Drift | None:
        mission, odometry = self._mission, self._mission.localizer
        if not mission.moves_samples:
            return None
        channels = len(mission.channel_names)
        return Drift(track.poses[:, :2], odometry.alpha2, odometry.heading_bias_std, channels)

    def _stops(self, request: PlanRequest, budget: Budget, margin: float) -> Array:
        """The stops of the present pass, or of the next one if that is over."""
        spent = self._total - request.budget.left
        request = replace(request, budget=budget, margin=margin)
        if self._pass < 0:
            self._pass = sum(each.end <= spent for each in self._passes[:-1])
            if self._resumed is not None:
                ends = [0.0, *(each.end for each in self._passes)]
                length = ends[self._pass + 1] - ends[self._pass]
                self.planner.resume(Budget(length, budget.sensing_cost))
                self.planner.divert(self._resumed)
        for part in self._passes[self._pass : -1]:
            if share := self._share(part, budget, spent):
                stops = self._plan(replace(request, budget=share), part)
                if len(stops):
                    return stops
            self._pass += 1
            self.planner, self._prepared = self._prepared or self._new_planner(), None
        return self._plan(request, self._passes[-1])

    def _share(self, part: Pass, budget: Budget, spent: float) -> Budget | None:
        """What that pass may spend of the budget; None if that leaves no room for it."""
        if part is self._passes[-1]:
            return budget
        left = budget.left * (part.end - spent) / max(self._total - spent, 1e-9)
        way_home = budget.way_home(self._zone, self._zone.landmarks).max()
        return Budget(left, budget.sensing_cost) if 0 < left < budget.left - way_home else None

    def _situation(self, request: PlanRequest, part: Pass, planner: Planner) -> Situation:
        mission, briefing, shared = self._mission, request.briefing, self._knowledge.shared
        sweeping = part.objective != self._passes[-1].objective
        spacing = Budget(part.end, mission.sensing_cost).spacing(self._zone)
        intended = briefing.intended if briefing else request.avoided[:0]
        # Whoever meant to stop in this zone has since lost it.
        intended, samples = intended[~self._zone.contains(intended)], request.samples
        if mission.watch or self._along_flow:  # each pass covers the ground anew
            began = max((each.end for each in self._passes if each.end < part.end), default=0)
            samples = samples[np.searchsorted(samples.spent_at, began) :]
            samples, shared = samples if len(samples) else request.samples[-1:], shared[:0]
        angle, (east, north) = part.angle, flow_of(self.prior.kernel)
        if self._along_flow and angle is None:
            angle = float(np.arctan2(north, east) % np.pi)
        return Situation(
            request.position,
            request.budget,
            self._knowledge.gaps_only(spacing) if sweeping else self._knowledge.model,
            samples.points,
            request.margin,
            continuous=mission.sampling == "continuous",
            values=samples.values,
            # Failed goals, like neighbours' intended stops, are not worth going to.
            intended=np.vstack([request.avoided, intended]),
            order=request.order,
            heading=float(request.vehicle.pose[2]),
            turn_radius=mission.drive.turning.radius if mission.drive.turning else 0.0,
            drift=self._drift(request.track),
            objective=part.objective,
            shared=np.column_stack([shared.points, shared.values]),
            angle=angle,
            lap=mission.lap(mission.robot(self._name)),
            speed=mission.drive.speed,
            others=() if sweeping or planner.committed else self._other_models(request),
        )

    def _other_models(self, request: PlanRequest) -> tuple[GaussianProcess, ...]:
        """The experts of the further channels, brought up to date."""
        for k, knowledge in self._others.items():
            samples = np.array(request.samples)
            samples[:, 3] = request.track.channel(request.samples, k)
            knowledge.update(
                request.t, Samples(samples[np.isfinite(samples[:, 3])]), None, refine=True
            )
        return tuple(each.model for each in self._others.values() if each.learner.has_fitted)

    def _plan(self, request: PlanRequest, part: Pass) -> Array:
        stops = self.planner.plan(self._situation(request, part, self.planner))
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
        old = KDTree(request.samples.points).query(places)[0] < step / 2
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
