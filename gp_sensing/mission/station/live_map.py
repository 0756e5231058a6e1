"""The live map of one channel: a committee of the robots' experts.

A sample is the shortest way to say how a tile has changed. So the base station keeps a copy of each
expert, which it updates from the robot's samples and prior, and only tiles that changed predict.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.models.base import Prediction
from gp_sensing.gp.models.committee import Vote, cast_vote, combine_votes, zonal_vote
from gp_sensing.gp.models.pooled import CellMeans
from gp_sensing.gp.models.tiled import TiledGOSGP, smoothstep
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.preprocessing import preprocess
from gp_sensing.mapping.sensor_faults import SensorFaults
from gp_sensing.mapping.warps import Warp
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.expert import REFIT_GROWTH, PriorLearner, as_pool, input_cell, new_expert
from gp_sensing.mission.feed import Feed
from gp_sensing.mission.noticing import Noticing
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.samples import PooledSamples
from gp_sensing.mission.station.team_samples import EARLIER, TeamSamples, map_time
from gp_sensing.mission.station.trust import MIN_OTHERS, MIN_VALUES, is_sound, screens

# In survey spacings past its zone: where an expert's vote has faded out, and how far away it still
# takes in the other robots' samples.
BORDER, BORROWED = 0.5, 1.5
SMALL_TEAM = 9  # as published, every expert of such a team votes on the whole map
JUDGED = 200  # about how many of a robot's earlier values say what is usual for it


def _treats(mission: Mission) -> bool:
    return bool(mission.lag or mission.level or mission.warp == "log")


@dataclass
class Member:
    """One expert of the committee, the cells that it votes on, and its last vote."""

    name: str  # of its robot; empty if it has the whole team's samples
    zone: Zone
    expert: TiledGOSGP
    learner: PriorLearner  # for when its robot has sent no prior that suits these values
    cells: Array
    weights: Array
    inputs: Array | None = None
    vote: Vote | None = None


class LiveMap:
    """Fuses the robots' reports at fixed points. Only experts that have changed vote again."""

    def __init__(self, mission: Mission, points: Array, channel: int = 0) -> None:
        self._mission, self._points, self._channel = mission, points, channel
        self._treats, self._noticing = _treats(mission), Noticing(mission)
        self._takes_priors = not (channel or self._treats)  # robots model the first one, as read
        self.warp, self.removed, self.sources = Warp(), SensorFaults(), list[str]()
        self._members: list[Member] = []
        self._feeds: dict[str, Feed] = {}
        self._calibrated, self._t, self._verdict = 0, 0.0, (set[str](), False)
        self._unsent = PooledSamples()

    @staticmethod
    def has_committee(mission: Mission, channel: int = 0) -> bool:
        """If not, one expert has all samples. Robots model only the first channel, as read."""
        plain = not (channel or _treats(mission) or mission.fusion == "pooled")
        return plain or mission.literal_committee

    def predict(self, reports: Sequence[Report]) -> Prediction | None:
        """In the unit of `warp`; None until there is a sample."""
        tables = {report.robot: self._table(report) for report in reports}
        if changing := self._noticing.changed([*tables.values()]):
            self._mission, self._members, self._takes_priors = changing, [], False
        mission = self._mission
        held = all(
            feed.continues(tables.get(name, np.empty((0, 4)))) for name, feed in self._feeds.items()
        )
        if self._calibrate(reports) or not held or not self._members:
            self._start()
        self._take(tables)
        self._borrow(reports)
        if not len(self._team) + len(self._unsent):
            return None
        t, offered = map_time(mission, reports), {r.robot: r for r in reports}
        for member in self._members:
            prior = self._prior(member, offered.get(member.name))
            if member.inputs is None or t != self._t:
                member.inputs, member.vote = mission.inputs(self._points[member.cells], t), None
            if prior is not member.expert.prior or not member.vote:
                member.expert.adopt(prior)
                member.vote = self._vote(member, member.inputs)
        self._t, rule = t, mission.fusion if self._members[0].name else "poe"
        votes = [member.vote for member in self._members if member.vote]
        return combine_votes(votes, rule, len(self._points), overlap=not mission.literal_committee)

    def _table(self, report: Report) -> Array:
        """Rows that begin with t, x, y and this channel's value."""
        if not self._channel:
            return np.asarray(report.samples)
        values = report.track.channel(report.samples, self._channel)
        return np.column_stack([report.samples.times_and_points, values])[np.isfinite(values)]

    def _calibrate(self, reports: Sequence[Report]) -> bool:
        """Find the warp, lags and offsets that the mission names, if the samples have grown."""
        count = sum(len(report.samples) for report in reports) + len(self._mission.earlier)
        if not self._treats or count <= REFIT_GROWTH * self._calibrated:
            return False
        team, self._calibrated = TeamSamples.of(self._mission, reports), count
        if np.isfinite(team.table.y[:, self._channel]).any():
            with suppress(InputError):  # the final map says why
                found = preprocess(
                    team.table.as_inputs().channel(self._channel),
                    team.steps(self._mission, unasked=False),
                )
                self.warp, self.removed, self.sources = found.warp, found.removed, team.sources
        self._members = []
        return True

    def _start(self) -> None:
        """Empty the experts. They keep their priors, unless the values are now treated anew."""
        mission, self._members = self._mission, self._members or self._committee()
        for member in self._members:
            member.expert, member.vote = new_expert(mission, member.zone, member.expert.prior), None
        self._feeds, self._team = {}, CellMeans(input_cell(mission))
        if mission.start_from:
            self._add({EARLIER: self._treated(EARLIER, mission.start_from[self._channel])})

    def _committee(self) -> list[Member]:
        mission, points, literal = self._mission, self._points, self._mission.literal_committee
        zones = {robot.name: robot.zone for robot in mission.robots}
        if not self.has_committee(mission, self._channel):
            zones = {"": mission.area}
        nearest, members = reduce(np.minimum, (zone.beyond(points) for zone in zones.values())), []
        shared = PriorLearner(mission, mission.area, roughness=True)
        for name, zone in (zones | {EARLIER: mission.area} if literal else zones).items():
            past = np.maximum(zone.beyond(points) - nearest, 0) / mission.spacing
            weights = smoothstep(1 - past / BORDER)
            if literal:
                weights = 1.0 * ((past < BORROWED) | (len(zones) <= SMALL_TEAM))
            learner, cells = (
                PriorLearner(mission, zone) if literal or mission.watch else shared,
                weights.nonzero()[0],
            )
            expert = new_expert(mission, zone, learner.prior)
            members.append(Member(name, zone, expert, learner, cells, weights[cells]))
        return members

    def _take(self, tables: dict[str, Array]) -> None:
        """Give the experts the samples that are new, less any that are absurd."""
        judged = {}
        for name, table in tables.items():
            seen = len(self._feeds.setdefault(name, Feed(self._mission)))
            judged[name] = np.append(table[: seen : seen // JUDGED + 1, 3], table[seen:, 3])
        found, new = screens(self._mission, judged, self._channel), {}
        judges = sum(len(values) >= MIN_VALUES for values in judged.values())
        verdict = (
            {name for name, screen in found.items() if screen.low > screen.high},
            judges > MIN_OTHERS,
        )
        if verdict != self._verdict:
            self._verdict = verdict
            self._start()
            return self._take(tables)
        for name, table in tables.items():
            rows = PooledSamples(np.insert(table[self._feeds[name].take(table), :4], 4, 1, axis=1))
            rows = rows[found[name].passes(rows.values)] if name in found else rows
            new[name] = self._treated(name, rows, table)
        return self._add(new)

    def _treated(
        self, source: str, rows: PooledSamples, track: Array | None = None
    ) -> PooledSamples:
        """The rows, moved back along their `track` by its lag, levelled and warped."""
        if not (self._treats and len(rows)):
            return rows
        rows, (lag, offset) = PooledSamples(np.array(rows)), self.removed.of(self.sources, source)
        if lag and track is not None:
            for axis in 1, 2:
                rows[:, axis] = np.interp(rows.t - lag, track[:, 0], track[:, axis])
        values = rows.values * np.exp(-offset) if self.removed.as_factor else rows.values - offset
        rows[:, 3] = self.warp.forward(values)
        return rows[self.warp.holds(values)]  # the others wait for the next warp

    def _add(self, new: dict[str, PooledSamples]) -> None:
        mission, every = self._mission, PooledSamples.joined(new.values())
        pool = as_pool(mission, every)
        if not (mission.watch and len(self._team)):  # a watch needs only to know that there are any
            self._team.add(pool.points, pool.means, pool.counts)
        for member in self._members:
            own = new.get(member.name, every[:0])
            if len(rows := own if mission.literal_committee else self._near(member, every)):
                member.expert.add(as_pool(mission, rows))
                member.vote = None

    def _borrow(self, reports: Sequence[Report]) -> None:
        """A robot's summary stands in for those of its samples that have yet to arrive."""
        ahead = (r for r in reports if not (self._channel or r.robot in self._verdict[0]))
        unsent = PooledSamples.joined(self._treated(r.robot, r.unsent) for r in ahead)
        for member in self._members if len(unsent) + len(self._unsent) else ():
            member.expert.borrow(as_pool(self._mission, self._near(member, unsent)))
            member.vote = None
        self._unsent = unsent

    def _near(self, member: Member, rows: PooledSamples) -> PooledSamples:
        (low, high), reach = member.zone.bounds.reshape(2, 2), BORROWED * self._mission.spacing
        return rows[((rows.points >= low - reach) & (rows.points <= high + reach)).all(axis=1)]

    def _prior(self, member: Member, report: Report | None) -> Prior:
        """Its robot's, if that is sound; or else one that the base station learns."""
        learner, literal = member.learner, self._mission.literal_committee
        if report and len(member.expert) and self._takes_priors:
            offered = report.prior if literal else report.state.prior
            if offered and (
                offered is member.expert.prior or is_sound(offered, member.expert.pool())
            ):
                return offered
        own = literal or not member.name or bool(self._mission.watch)  # the team's never fade
        held, faded = (member.expert, member.expert.faded) if own else (self._team, 0)
        if learner.is_due(len(held) + faded):
            learner.fit(held.pool(), faded)
        return learner.prior

    def _vote(self, member: Member, X: Array) -> Vote:
        expert, (said, signal) = member.expert, member.expert.follow(X)
        if not self._mission.literal_committee:
            vote = zonal_vote(expert.prior.mean, signal, said, member.weights)
        elif len(expert):
            vote = cast_vote(expert.prior, X, said, expert.pool().points)
        else:  # it counts only where no other votes
            vote = zonal_vote(expert.prior.mean, signal, said, member.weights * 1e-100)
        return vote._replace(rows=member.cells)
