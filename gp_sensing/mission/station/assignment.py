"""Who has which ground. The base station divides it anew when a robot drops out or comes back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.division import Claim, Work, divide
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.teamwork import given_zone, open_area, write_zone
from gp_sensing.mission.protocol import Assignment, Duty, Report, Standing

LONGEST_GAP = 0.2  # of `reassign_after`: the most that one silence of the whole team counts for
PLACES_A_ROBOT = 500  # at which the work that is left is judged
LEAST_NEED = 0.05  # of ground that has just been sampled, beside ground that is blank
IN_ONE_PIECE = 0.9  # the share of a zone's drivable part that must be connected


@dataclass(frozen=True)
class Division:
    """The zones from one epoch on. A robot that is not in `zones` has no ground."""

    epoch: int
    zones: Mapping[str, Zone]
    absent: frozenset[str] = frozenset()  # the robots that were lost, stuck or out of battery
    samples: int = 0  # how many the team had by then

    @cached_property
    def assignments(self) -> dict[str, Assignment]:
        return {n: Assignment(self.epoch, write_zone(zone)) for n, zone in self.zones.items()}

    def describe(self) -> str:
        away = f"without {', '.join(sorted(self.absent))}" if self.absent else "with every robot"
        return f"after {self.samples} samples, the ground was divided anew {away}"


class Assigner:
    """Keeps the divisions of the ground, and makes a new one when the absent robots change.

    Absence is timed by a clock that runs only while some robot is heard to work. So nobody loses
    ground while the whole team waits, or while the station's own radio is down.
    """

    def __init__(
        self,
        mission: Mission,
        divisions: Sequence[Division],
        record: Callable[[Sequence[Division]], None],
    ) -> None:
        self._mission, self._record, self.divisions = mission, record, tuple(divisions)
        self._first = Division(0, {robot.name: robot.zone for robot in mission.robots})
        self._standings: dict[str, Standing] = {}
        self._clock, self._t = 0.0, -np.inf
        self._worked_at = {
            n: -np.inf if n in self.latest.absent else 0.0 for n in self._first.zones
        }
        self._foreign = 0  # the highest epoch of an assignment that robots have, and we do not

    @property
    def latest(self) -> Division:
        return self.divisions[-1] if self.divisions else self._first

    def zone(self, name: str) -> Zone | None:
        return self.latest.zones.get(name)

    def hear(self, standing: Standing, t: float) -> None:
        name, latest = standing.robot, self.latest
        before, self._standings[name] = self._standings.get(name), standing
        alive = before is None or standing.t != before.t  # its odometry runs, and it is no repeat
        if standing.duty is Duty.WORKING and len(standing.way) and alive:
            longest = LONGEST_GAP * self._mission.reassign_after
            self._clock, self._t = self._clock + min(max(t - self._t, 0), longest), t
            self._worked_at[name] = self._clock
        differs = standing.epoch == latest.epoch and standing.checksum != self._of(name).checksum
        if standing.epoch > latest.epoch or (standing.epoch and differs):
            self._foreign = max(self._foreign, standing.epoch)

    def news_for(self, standing: Standing) -> Assignment | None:
        return self._of(standing.robot) if standing.epoch < self.latest.epoch else None

    def review(self, reports: Sequence[Report]) -> None:
        """Divide the ground anew, if that is due."""
        latest, standings = self.latest, self._standings
        done = {name for name, standing in standings.items() if standing.duty is Duty.DONE}
        done |= {r.robot for r in reports if r.finished} - standings.keys() - latest.absent
        since = self._clock - self._mission.reassign_after
        absent = frozenset(n for n, then in self._worked_at.items() if then < since) - done
        if absent == latest.absent and not self._foreign:
            return
        present = [name for name in self._worked_at if name not in absent | done]
        if not present or not all(n in standings and len(standings[n].way) for n in present):
            return  # each of those will soon be heard, or be absent
        sampled = np.vstack([self._mission.earlier.points, *map(_sampled, reports)])
        zones = self._divide({name: standings[name] for name in present}, done, sampled)
        epoch, self._foreign = max(latest.epoch, self._foreign) + 1, 0
        self.divisions += (Division(epoch, zones, absent, sum(len(r.samples) for r in reports)),)
        self._record(self.divisions)

    def _of(self, name: str) -> Assignment:
        return self.latest.assignments.get(name, Assignment(self.latest.epoch, ""))

    def _divide(
        self, standings: Mapping[str, Standing], done: set[str], sampled: Array
    ) -> dict[str, Zone]:
        mission, claims = self._mission, {}
        stop = mission.spacing + mission.sensing_cost  # what one more sample costs
        for name, standing in standings.items():
            home = mission.robot(name).start[:2] if mission.return_home else None
            back = 0.0 if home is None else np.linalg.norm(standing.way[0] - home)
            if standing.left - back > stop:
                claims[name] = Claim(standing.way[0], standing.left, home)
        # Those that are done, or all but, keep what they have.
        keepers = (done | standings.keys()) - claims.keys()
        kept = {name: zone for name, zone in self.latest.zones.items() if name in keepers}
        ground = self._ground - shapely.union_all(
            [shapely.Polygon(), *(z.shape for z in kept.values())]
        )
        work = self._work(sampled)

        def zones_for(claims: Mapping[str, Claim]) -> dict[str, Zone]:
            parts = divide(ground, work, claims, self._usable) if claims else {}
            return {name: given_zone(mission, parts[name]) for name in claims if name in parts}

        # The first division shows what each robot would spend on the way there and back.
        for name, zone in zones_for(claims).items():
            claim = claims[name]
            travel = sum(map(zone.way_in, claim.ends))
            claims[name] = replace(claim, budget=max(claim.budget - travel, stop / 2))
        return kept | zones_for(claims)

    @cached_property
    def _ground(self) -> Any:
        """The mission's zones, with the narrow gaps between them filled."""
        gap = self._mission.spacing / 2
        wide = [zone.shape.buffer(gap, join_style="mitre") for zone in self._first.zones.values()]
        closed = shapely.union_all(wide).buffer(-gap, join_style="mitre")
        return closed & open_area(self._mission).shape

    def _work(self, sampled: Array) -> Work:
        """Ground needs surveying in full where no sample is within the survey's spacing."""
        mission, area = self._mission, self._mission.area
        places = area.candidates(np.sqrt(area.area / (PLACES_A_ROBOT * len(mission.robots))))
        gaps = KDTree(sampled).query(places)[0] if len(sampled) else np.full(len(places), np.inf)
        return Work(places, np.clip((gaps / mission.spacing) ** 2, LEAST_NEED, 1))

    def _usable(self, shape: shapely.Polygon) -> bool:
        drive = self._mission.drive
        try:
            zone = given_zone(self._mission, shape)
        except InputError:
            return False
        if zone.stations is not None and not drive.turning:
            return True
        core = shape.buffer(
            -2 * (drive.turning.clearance if drive.turning else drive.goal_tolerance)
        )
        areas = shapely.area(shapely.get_parts(core))
        return bool(areas.max(initial=0) > IN_ONE_PIECE * areas.sum())


def _sampled(report: Report) -> Array:
    return np.vstack([report.points, report.unsent.points])
