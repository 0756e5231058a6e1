"""A robot's link to the base station."""

import math
import time
from collections.abc import Callable
from typing import Any

from gp_sensing.mission import Robot
from gp_sensing.mission.protocol import STANDING_PERIOD
from gp_sensing.mission.robot.outbox import MAX_SENT
from gp_sensing.msg import Briefing, Guidance, RobotReport, Standing, TrackRows
from gp_sensing.nodes.links import team_messages
from gp_sensing.nodes.links.expert_reports import ExpertReportPublisher
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos

# Seconds between reports while the robot drives: by its own clock, and at least by the wall's.
PERIOD, MIN_PERIOD = 1.0, 0.2
# The most samples in a report. While UNANSWERED reports in a row have had no briefing, it is the
# smaller number, so that a backlog does not flood a poor radio.
CATCHING_UP, CALLING, UNANSWERED = 256, 16, 3
LOST_AFTER = 30.0  # seconds of wall time with no briefing, which the robot's story then tells of
MIN_STANDING_PERIOD = 0.02  # seconds of wall time, in a simulation that runs fast


class StationLink:
    """Sends the robot's bulletins, and passes briefings to it.

    `changed` is called after each briefing, which may have carried a command. `save` is called
    before each bulletin, so that the base station never has what a power cut could take back.
    """

    def __init__(
        self,
        node: BaseNode,
        robot: Robot,
        header: Callable[[], Any],
        changed: Callable[[], None],
        save: Callable[[], None],
    ) -> None:
        self._node, self._robot, self._header, self._changed = node, robot, header, changed
        self._sequence_sent = self._count_sent = self._received = 0
        self._save, self._sent_at, self._unanswered = save, (0.0, 0.0), 0
        self._bulletins = node.create_publisher(
            RobotReport, team_messages.BULLETINS_TOPIC, latched()
        )
        self._track, self._rows_sent, self._track_ended = None, 0, False
        if robot.mission.keeps_track:
            topic = team_messages.track_topic(robot.spec.name)
            self._track = node.create_publisher(
                TrackRows, topic, latched(team_messages.TRACK_DEPTH)
            )
        self._expert_reports = ExpertReportPublisher(node, robot.mission)
        topic = team_messages.briefing_topic(robot.spec.name)
        node.subscribe(Briefing, topic, self._on_briefing, latched())
        node.repeat("report_period", 2.0, "Seconds between repeats of the report.", self._repeat)
        self._briefed_at, self._lost = math.inf, False
        self.cut = False  # set when a simulation loses the robot
        self._standings, self._stood_at = None, (0.0, 0.0)  # by the robot's clock, and the wall's
        if robot.mission.coordinated and robot.steers:
            name = robot.spec.name
            topic = team_messages.standing_topic(name)
            self._standings = node.create_publisher(Standing, topic, sensor_qos(1))
            topic = team_messages.guidance_topic(name)
            node.subscribe(Guidance, topic, self._on_guidance, sensor_qos(1))
            node.every(STANDING_PERIOD, self._send_standing)

    @property
    def unacknowledged(self) -> int:
        return max(len(self._robot.memory.samples) - self._received, 0)

    def close(self) -> None:
        self._send(MAX_SENT)
        self._node.flush(self._bulletins)
        self._expert_reports.flush()
        if self._track:
            self._node.flush(self._track)

    def send_news(self) -> None:
        robot = self._robot
        if (not robot.travelling or self._has_waited()) and robot.sequence != self._sequence_sent:
            self._send()
        if self._standings and robot.tracker.odometry:
            t, wall = self._stood_at
            due = abs(robot.tracker.now - t) >= STANDING_PERIOD
            if due and time.monotonic() - wall >= MIN_STANDING_PERIOD:
                self._send_standing()

    def _has_waited(self) -> bool:
        t, wall = self._sent_at
        return abs(self._robot.tracker.now - t) >= PERIOD and time.monotonic() - wall >= MIN_PERIOD

    def _repeat(self) -> None:
        silent = time.monotonic() > self._briefed_at + LOST_AFTER and self._unanswered > UNANSWERED
        if silent and not (self._lost or self.cut):
            self._lost = True
            self._robot.tell("lost", "it has lost touch with the base station", "radio")
        if not self._robot.travelling or time.monotonic() - self._sent_at[1] >= PERIOD:
            self._send()

    def _send_standing(self) -> None:
        if self._standings and not self.cut:
            standing = self._robot.standing()
            self._stood_at = standing.t, time.monotonic()
            frame = self._header().frame_id
            self._standings.publish(team_messages.standing_message(frame, standing))

    def _on_guidance(self, message: Guidance) -> None:
        self._robot.guide(team_messages.read_guidance(message))
        self._changed()

    def _on_briefing(self, message: Briefing) -> None:
        self._robot.brief(briefing := team_messages.read_briefing(message))
        if self._lost:
            self._robot.tell("recovered", "it is in touch with the base station again", "radio")
        self._unanswered, self._briefed_at, self._lost = 0, time.monotonic(), False
        moved, self._received = briefing.received != self._received, briefing.received
        if moved and briefing.received < self._count_sent:  # the base station is catching up
            self._send()
        self._changed()

    def _send(self, most: int = 0) -> None:
        if self.cut:
            return
        self._save()
        robot, calling = self._robot, self._unanswered >= UNANSWERED and self._robot.travelling
        bulletin = robot.bulletin(most or (CALLING if calling else CATCHING_UP))
        now = robot.tracker.now if robot.tracker.odometry else 0.0
        self._sequence_sent, self._sent_at = robot.sequence, (now, time.monotonic())
        self._unanswered += 1
        self._count_sent = bulletin.count
        self._send_track()
        self._bulletins.publish(team_messages.bulletin_message(self._header(), bulletin))
        self._expert_reports.send(self._header(), robot.report)

    def _send_track(self) -> None:
        robot, track = self._robot, self._robot.memory.track
        while self._track and (self._rows_sent < len(track) or robot.finished > self._track_ended):
            first = self._rows_sent
            part = track[first : first + team_messages.TRACK_PART]
            self._rows_sent += len(part)
            self._track_ended = last = robot.finished and self._rows_sent == len(track)
            head, mission = self._header(), robot.mission.identity
            self._track.publish(team_messages.track_message(head, mission, first, part, last=last))
