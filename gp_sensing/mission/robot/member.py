"""A robot as one of a team. It takes the ground that it is given, and gives way to the others."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.curves import Curve
from gp_sensing.geometry.zones import Zone
from gp_sensing.mission.config.teamwork import read_zone
from gp_sensing.mission.protocol import STANDING_PERIOD, Assignment, Duty, Guidance, Standing
from gp_sensing.mission.robot.leg import Leg
from gp_sensing.mission.robot.state_machine import SENSOR_PATIENCE, Phase, SoloRobot
from gp_sensing.mission.robot.traffic import Traffic, departure_delay, detour

STANDBY = 3  # times `reassign_after`, for which a robot with no ground waits to be given some
DETOUR_AFTER = 2 * STANDING_PERIOD  # seconds, in which a robot that only samples has moved on
DETOUR_AGAIN = 5.0  # seconds between searches for a way round


@dataclass
class Hold:
    """A halt in the middle of a leg, for another robot."""

    leg: Leg
    next_search: float  # the time from which a way round may be sought
    blocked_since: float | None = None  # set while robots that stand leave no way


class Robot(SoloRobot):
    """One robot's survey. Give it odometry, poses and readings; send `goal` when it is a new
    object.

    If the mission is `coordinated`, also send its `standing` to the base station once a second,
    and give the answers to `guide`. Without them it carries on in the zone that it has.
    """

    _offered: tuple[Assignment, Zone | None] | None = None  # kept until no job is running
    _hold: Hold | None = None
    _began = _guided_at = 0.0

    @cached_property
    def _traffic(self) -> Traffic:
        return Traffic(self.mission, self.spec.name)

    @cached_property
    def _delay(self) -> float:
        return departure_delay(self.mission, self.spec.name)

    @property
    def assignment(self) -> Assignment:
        """The one that it works by."""
        return Assignment(self.memory.epoch, "" if self.memory.standing_by else self.memory.zone)

    @property
    def giving_way(self) -> bool:
        return self.travelling and self._hold is not None and self._hold.leg is self.goals.leg

    @property
    def out_of_touch(self) -> bool:
        """Whether it has had no guidance for so long that its ground may have gone to others."""
        if not (self.mission.reassign and self._log.begun):
            return False
        return self.tracker.now > self._guided_at + self.mission.reassign_after

    def standing(self) -> Standing:
        """Its state and its way ahead, for `BaseStation.guide`."""
        tracker, goals, mission = self.tracker, self.goals, self.mission
        way, moving, left, docked = np.empty((0, 2)), False, 0.0, not goals.set_off
        if tracker.ready:
            way, left = tracker.position()[None], self.account.budget(1, self.margin).left
            if self.travelling and goals.leg and not goals.getting_nowhere:
                hold = self._hold if self.giving_way else None
                moving = hold is None
                if not (self._awaits_its_turn or (hold and hold.blocked_since is not None)):
                    way = self._traffic.next_stretch(goals.leg.ahead(way[0]))
            at_home = np.linalg.norm(way[0] - self.spec.start[:2]) < mission.look_ahead
            docked = docked or bool(self.finished and self.memory.returning and at_home)
        return Standing(
            mission=mission.identity,
            robot=self.spec.name,
            sequence=self.sequence,
            t=tracker.now if tracker.odometry else 0.0,
            duty=self.duty,
            left=left,
            epoch=self.memory.epoch,
            checksum=self.assignment.checksum,
            way=way,
            moving=moving,
            docked=docked,
        )

    def guide(self, guidance: Guidance) -> None:
        """Take the base station's answer to a standing."""
        if guidance.mission != self.mission.identity:
            raise InputError(f"it is for the mission {guidance.mission!r:.80}")
        if self.tracker.odometry:
            self._guided_at = self.tracker.now
            self._traffic.hear(self.tracker.now, guidance.traffic)
        given = guidance.assignment
        known = self._offered[0] if self._offered else self.assignment
        if given and given.epoch > known.epoch and self.mission.reassign:
            self._offered = given, read_zone(self.mission, given.zone) if given.zone else None
            if self.memory.paused or self.phase is Phase.STARTING:
                self._take_ground()

    def add_odometry(self, t: float, pose: Array) -> None:
        """Take the odometry's (x, y, yaw) at the time `t` in seconds."""
        super().add_odometry(t, pose)
        self._guided_at += self.tracker.leap
        self._give_way()

    def add_reading(self, t: float, value: float, others: Mapping[str, float] = {}) -> None:
        leg = self.goals.leg
        super().add_reading(t, value, others)
        if self.goals.leg is not leg:
            self._give_way()

    @property
    def _has_ended(self) -> bool:
        return self.memory.returning or self.memory.finished

    @property
    def duty(self) -> Duty:
        if self._has_ended:
            return Duty.UNABLE if self.memory.gave_up else Duty.DONE
        unable = Phase.STARTING, Phase.UNSURE, Phase.WAITING, Phase.RETURNING
        if self.memory.paused or self.phase in unable:
            return Duty.UNABLE
        if self.phase is Phase.SENSING and self.tracker.now > self._since + SENSOR_PATIENCE:
            return Duty.UNABLE
        stuck = self.phase is not Phase.STANDING_BY and self.goals.getting_nowhere
        return Duty.UNABLE if stuck else Duty.WORKING

    def _begin(self, t: float) -> None:
        self._began = self._guided_at = t
        super()._begin(t)

    def _step(self, t: float) -> None:
        self._take_ground()
        if self.phase is Phase.STANDING_BY:
            if not self.memory.standing_by:
                self._plan(t)
            elif t > self._since + STANDBY * self.mission.reassign_after:
                self._end_survey(t, "ground")
        super()._step(t)

    def _take_ground(self) -> None:
        """Work by the assignment that is on offer. A leg to a stop in the new zone is finished."""
        if not self._offered or self._job or self._has_ended:
            return
        (given, zone), self._offered = self._offered, None
        ground = given.zone or self.memory.zone
        self._log.note(epoch=given.epoch, zone=ground, standing_by=not zone, route=None)
        if zone:
            self._use_zone(zone)
            self._planner = self._new_planner()
        driving = self.phase is Phase.DRIVING
        if driving and zone and zone.contains(self.goals.destination, self.margin):
            return
        if driving or self.phase is Phase.ASKING:
            self.goals.stand_still()
            self.phase, self._since, self._intent = Phase.STANDING_BY, self.tracker.now, None

    def _use_zone(self, zone: Zone) -> None:
        self.spec = self.account.spec = self.sampler.spec = replace(self.spec, zone=zone)
        self.goals.zone = zone
        self.tracker.use_zone(zone)

    def _plan(self, t: float) -> None:
        if self.memory.standing_by:
            self.phase, self._since, self._intent = Phase.STANDING_BY, t, None
        else:
            super()._plan(t)

    def _note_end(self, cause: str) -> None:
        gives_up = cause in ("battery", "operator", "fault")
        if gives_up and self.mission.reassign and not self._has_ended:
            self._log.note(gave_up=True)
        super()._note_end(cause)

    @property
    def _awaits_its_turn(self) -> bool:
        return not self.goals.set_off and 0 <= self.tracker.now - self._began < self._delay

    def _follow(self, t: float) -> None:
        if not self.giving_way:
            super()._follow(t)

    def _give_way(self) -> None:
        """Halt for other robots, go on, or seek a way round them."""
        goals, traffic = self.goals, self._traffic
        if not (self.mission.keeps_apart and self.travelling and goals.leg):
            return
        t, hold = self.tracker.now, self._hold if self.giving_way else None
        wait, blocked = self._awaits_its_turn, False
        if not wait and traffic.near(t):
            way, margin = (
                traffic.next_stretch(goals.leg.ahead(self.tracker.position())),
                self.margin,
            )
            wait = traffic.must_wait(t, way, margin)
            blocked = any(each.blocks(way) for each in traffic.obstacles(t, margin))
        if not (wait or blocked):
            if hold:
                self._hold = None
                goals.go_on(t)
        elif hold is None:
            self._hold = Hold(goals.leg, t + DETOUR_AFTER)
            goals.stand_still()
        elif not wait and t >= hold.next_search:
            hold.next_search = t + DETOUR_AGAIN
            now, obstacles = self.tracker.vehicle_state(t), traffic.obstacles(t, self.margin)
            job = partial(detour, self.mission, now, goals.destination, obstacles)
            self._start_job(t, job, partial(self._take_detour, self.phase, hold))

    def _take_detour(
        self, phase: Phase, hold: Hold, t: float, way: Curve | list[Array] | None
    ) -> None:
        self.phase, goals = phase, self.goals
        if self.memory.returning and phase is not Phase.RETURNING:
            self._end_survey(t)
        elif isinstance(way, Curve):
            goals.steer_along(t, way, self.route[:0])
        elif way:
            goals.head_for(t, goals.destination[None], way)
        elif hold.blocked_since is None:
            hold.blocked_since = t
        elif t > hold.blocked_since + self.mission.drive.goal_timeout:
            if phase is Phase.RETURNING:
                self._stop_returning(t, there=False)
            else:
                self._skip_stop(t, goals.destination)
