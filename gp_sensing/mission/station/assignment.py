"""Who has which ground. The base station divides it anew when a robot drops out or comes back,
and for an objective, when the first sweep has shown which ground matters.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.division import Claim, Work, divide
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.teamwork import given_zone, is_usable, open_area, write_zone
from gp_sensing.mission.expert import MIN_FITTED
from gp_sensing.mission.protocol import Assignment, Duty, Report, Standing
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.stakes import work_at_stake, work_places
from gp_sensing.planning.passes import SWEEP, is_seen
from gp_sensing.planning.registry import PLANNERS

LONGEST_GAP = 0.2  # of `reassign_after`: the most that one silence of the whole team counts for
LEAST_NEED = 0.05  # of ground that has just been sampled, beside ground that is blank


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
    """Keeps the divisions of the ground, and makes a new one when that is due.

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
        self._by_stakes = False  # whether it has divided the ground by what is at stake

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
        present = [name for name in self._worked_at if name not in absent | done]
        swept = self._by_stakes or self._has_swept(reports, present)
        if absent == latest.absent and not self._foreign and swept == self._by_stakes:
            return
        if not present or not all(n in standings and len(standings[n].way) for n in present):
            return  # each of those will soon be heard, or be absent
        rows = PooledSamples.joined([self._mission.earlier, *map(_rows, reports)])
        work = work_at_stake(self._mission, rows) if swept else self._work(rows.points)
        zones = self._divide({name: standings[name] for name in present}, done, work)
        self._by_stakes = swept
        epoch, self._foreign = max(latest.epoch, self._foreign) + 1, 0
        self.divisions += (Division(epoch, zones, absent, sum(len(r.samples) for r in reports)),)
        self._record(self.divisions)

    def _has_swept(self, reports: Sequence[Report], present: list[str]) -> bool:
        """Whether the team pursues an objective, and knows enough of the ground to share it so."""
        mission = self._mission
        if mission.objective.kind == "map" or not PLANNERS[mission.planner].takes_objective:
            return False
        if (
            len(present) < 2
            or len(mission.earlier) + sum(len(r.samples) for r in reports) < MIN_FITTED
        ):
            return False
        spent = {report.robot: report.spent for report in reports}
        due = SWEEP * (not self._seen)
        return all(spent.get(name, 0) >= due * mission.robot(name).budget for name in present)

    @cached_property
    def _seen(self) -> bool:
        """Whether an earlier survey has made the sweep needless."""
        mission = self._mission
        return all(is_seen(r.zone, r.budget, mission.earlier.points) for r in mission.robots)

    def _of(self, name: str) -> Assignment:
        return self.latest.assignments.get(name, Assignment(self.latest.epoch, ""))

    def _divide(
        self, standings: Mapping[str, Standing], done: set[str], work: Work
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

        def zones_for(claims: Mapping[str, Claim]) -> dict[str, Zone]:
            parts = divide(ground, work, claims, partial(is_usable, mission)) if claims else {}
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
        mission, places = self._mission, work_places(self._mission)
        gaps = KDTree(sampled).query(places)[0] if len(sampled) else np.full(len(places), np.inf)
        return Work(places, np.clip((gaps / mission.spacing) ** 2, LEAST_NEED, 1))


def _rows(report: Report) -> PooledSamples:
    samples = report.samples
    own = PooledSamples(np.column_stack([samples[:, :4], samples.counts]))
    return PooledSamples.joined([own, report.unsent])
