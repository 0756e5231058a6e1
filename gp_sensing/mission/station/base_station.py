"""Collects the robots' reports, briefs them, and fuses one map."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.events import merged
from gp_sensing.mission.expert import coarsened
from gp_sensing.mission.protocol import Briefing, Bulletin, ExpertState, Guidance, Report, Standing
from gp_sensing.mission.station import trust
from gp_sensing.mission.station.assignment import Assigner, Division
from gp_sensing.mission.station.dispatch import Dispatcher
from gp_sensing.mission.station.lookout import Lookout
from gp_sensing.mission.station.neighbours import Neighbours
from gp_sensing.mission.station.team_map import Fused, TeamMap
from gp_sensing.mission.track import Track
from gp_sensing.planning.registry import PLANNERS


class BaseStation:
    """Keeps each robot's latest report, answers with briefings, and fuses the map.

    With `reassign`, `record` gets all divisions of the ground whenever there is a new one, before
    any robot can hear of it. `divisions` are those from before a restart.
    """

    def __init__(
        self,
        mission: Mission,
        *,
        divisions: Sequence[Division] = (),
        record: Callable[[Sequence[Division]], None] = lambda divisions: None,
    ) -> None:
        self.mission = mission
        self.assigner = Assigner(mission, divisions, record)
        self._lookout = Lookout(mission)
        self._heard: dict[str, Bulletin] = {}  # the latest, with all samples that have arrived
        self._seen_at_work: set[str] = set()
        self._neighbours = Neighbours(mission)
        self._orders: dict[str, tuple[int, Array]] = {}  # the sequence answered, and the walk
        self._tracks: dict[str, Track] = {}
        self._states: dict[str, ExpertState] = {}
        self._tracks_under_way: set[str] = set()  # robots that have more rows to send
        self._map = TeamMap(mission)
        self._dispatcher = Dispatcher(mission) if PLANNERS[mission.planner].takes_orders else None

    @property
    def reports(self) -> list[Report]:
        """The latest of each robot that has been heard, in the mission's order."""
        names = (robot.name for robot in self.mission.robots)
        return [heard.report for name in names if (heard := self.heard(name))]

    @property
    def finished(self) -> bool:
        """Whether every robot has finished, and all that it gathered is here."""
        return all(self.has_all_of(robot.name) for robot in self.mission.robots)

    def has_all_of(self, name: str) -> bool:
        """Whether that robot has finished, and all its samples and its track are here."""
        heard = self._heard.get(name)
        if not (heard and heard.report.finished and len(heard.report.samples) == heard.count):
            return False
        awaited = len(self.mission.channels) > 1 and heard.count and name not in self._tracks
        return not (awaited or name in self._tracks_under_way)

    def heard(self, name: str) -> Bulletin | None:
        """The robot's latest bulletin, with all of its samples and track that has arrived."""
        if not (heard := self._heard.get(name)):
            return None
        track, state = (
            self._tracks.get(name, heard.report.track),
            self._states.get(name, ExpertState()),
        )
        return replace(heard, report=replace(heard.report, track=track, state=state))

    def check_mission(self, robot: str, identity: str) -> None:
        if identity != self.mission.identity:
            raise InputError(
                f"{robot!r:.70} is of the mission {identity!r:.100}, not of "
                f"{self.mission.identity!r}. Give all the same mission file"
            )

    def receive(self, report: Report | Bulletin) -> bool:
        """Take in a report, and return whether it was news. An invalid one raises InputError."""
        mission = self.mission
        new = Bulletin.whole(report, mission.identity) if isinstance(report, Report) else report
        self.check_mission(new.report.robot, new.mission)
        name = mission.robot(new.report.robot).name
        known, part = self._heard.get(name), new.report.samples
        anew = known and known.count and new.count and known.origin != new.origin
        if anew and name not in self._seen_at_work and not new.report.finished:
            known, anew = None, False  # what we had was left over from an earlier survey
            if not len(self._tracks.get(name, Track()).rows_of(part)[0]):
                self._tracks.pop(name, None)
        held = known.report.samples if known else part[:0]
        shared = held[new.first : new.first + len(part)]
        if anew or not np.array_equal(shared, part[: len(shared)]):
            raise InputError(
                f"{name} has started anew. Its earlier samples are kept; "
                "restart the base station to begin a new survey"
            )
        trust.check(mission, new)
        if len(track := new.report.track):
            self.receive_track(name, 0, track, last=new.report.finished)
        if new.count and not new.report.finished:
            self._seen_at_work.add(name)
        samples = held.extended(part[len(shared) :]) if new.first <= len(held) else held
        told = known.report.events if known else ()
        events = merged(told, new.report.events)
        if known and (new.report.sequence <= known.report.sequence or new.count < known.count):
            if len(samples) == len(held) and events is told:
                return False
            new = known
        state, held_state = new.report.state, self._states.get(name, ExpertState())
        # An equal state keeps the old object, so that the expert's copy need not start anew.
        if (
            state != ExpertState()
            and new is not known
            and state is not held_state
            and state.describe() != held_state.describe()
        ):
            self._states[name] = state
        whole = replace(new.report, samples=samples, events=events)
        self._heard[name] = new = replace(new, first=0, report=whole)
        self._neighbours.update(new)
        return True

    def receive_track(self, name: str, first: int, part: Track, *, last: bool) -> bool:
        """Take in rows of a track, from row `first` on, and return whether they were news."""
        held, channels = self._tracks.get(name, Track()), len(self.mission.channel_names)
        if len(part) and part.values.shape[1] != channels:
            raise InputError(f"the track of {name} does not have the mission's {channels} channels")
        shared = held.rows[first : first + len(part)]
        if len(shared) and not np.array_equal(shared, part.rows[: len(shared)], equal_nan=True):
            if first or name in self._seen_at_work:
                raise InputError(f"{name} has started its track anew; the earlier one is kept")
            held, shared = Track(), shared[:0]  # what we had was left from an earlier survey
        if first > len(held):
            raise InputError(f"rows {len(held)} to {first} of the track of {name} are missing")
        self._tracks[name], was = held.extended(part.rows[len(shared) :]), self.has_all_of(name)
        if last:
            self._tracks_under_way.discard(name)
        elif len(part) > len(shared):
            self._tracks_under_way.add(name)
        return len(part) > len(shared) or self.has_all_of(name) != was

    def guide(self, standing: Standing, t: float) -> Guidance | None:
        """Take in a standing at the station's time `t`, and answer it, unless it is out of date."""
        self.check_mission(standing.robot, standing.mission)
        mission, heard = self.mission, self._heard.get(self.mission.robot(standing.robot).name)
        if heard and standing.sequence < heard.report.sequence:
            return None
        assignment = None
        if mission.reassign:
            self.assigner.hear(standing, t)
            self.assigner.review([each.report for each in self._heard.values()])
            assignment = self.assigner.news_for(standing)
        return Guidance(mission.identity, assignment, self._lookout.traffic(standing, t))

    def briefing(self, name: str) -> Briefing:
        """What that robot should know now."""
        mission, zone = self.mission, self.assigner.zone(name) or self.mission.robot(name).zone
        received = len(self._heard[name].report.samples) if name in self._heard else 0
        rows, stops = self._neighbours.near(name, zone)
        answers, order = self._order(name)
        return Briefing(mission.identity, received, rows, stops, order, answers)

    def _order(self, name: str) -> tuple[int, Array]:
        heard, none = self._heard.get(name), np.empty((0, 2))
        if not (self._dispatcher and heard and heard.intent and heard.intent.asking):
            return 0, none
        if self._orders.get(name, [None])[0] != heard.report.sequence:
            intents = {n: b.intent for n, b in self._heard.items() if b.intent}
            rows = {n: coarsened(self.mission, self._neighbours.summary(n)) for n in self._heard}
            walks = self._dispatcher.walks(intents, rows, self.assigner.zone)
            for each, intent in intents.items():
                sequence = self._heard[each].report.sequence
                if intent.asking and self._orders.get(each, [None])[0] != sequence:
                    self._orders[each] = sequence, walks.get(each, none)
        return self._orders[name]

    def fuse(self, *, quick: bool = False) -> GridMap | None:
        """The map from all reports so far; None until there is a sample.

        A `quick` one is the live map of the experts, and the other is the estimator's.
        """
        return self.results(quick=quick).map

    def results(self, *, quick: bool = False) -> Fused:
        """The map of `fuse`, and the reports with their samples where that map has them."""
        return self._map.fuse(self.reports, quick=quick)
