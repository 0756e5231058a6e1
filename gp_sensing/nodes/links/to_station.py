"""A robot's link to the base station."""

import time
from collections.abc import Callable
from typing import Any

from gp_sensing.mission import Robot
from gp_sensing.mission.protocol import STANDING_PERIOD
from gp_sensing.mission.track import MAX_ROWS
from gp_sensing.msg import Briefing, Guidance, RobotReport, Standing, TrackRows
from gp_sensing.nodes.links import team_messages
from gp_sensing.nodes.links.expert_reports import ExpertReportPublisher
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos

MIN_PERIOD = 0.2  # seconds between reports while the robot drives
MIN_STANDING_PERIOD = 0.02  # seconds of wall time, in a simulation that runs fast


class StationLink:
    """Sends the robot's bulletins, and passes briefings to it.

    `changed` is called after each briefing, which may have carried a command.
    """

    def __init__(
        self, node: BaseNode, robot: Robot, header: Callable[[], Any], changed: Callable[[], None]
    ) -> None:
        self._node, self._robot, self._header, self._changed = node, robot, header, changed
        self._sequence_sent = self._count_sent = self._received = 0
        self._sent_at = 0.0
        self._bulletins = node.create_publisher(
            RobotReport, team_messages.BULLETINS_TOPIC, latched()
        )
        self._track, self._rows_sent, self._track_ended = None, 0, False
        if robot.mission.keeps_track:
            topic = team_messages.track_topic(robot.spec.name)
            self._track = node.create_publisher(TrackRows, topic, latched(MAX_ROWS))
        self._expert_reports = ExpertReportPublisher(node, robot.mission)
        topic = team_messages.briefing_topic(robot.spec.name)
        node.subscribe(Briefing, topic, self._on_briefing, latched())
        node.repeat("report_period", 2.0, "Seconds between repeats of the report.", self._send)
        self.cut = False  # set when a simulation loses the robot
        self._standings, self._stood_at = None, (0.0, 0.0)  # by the robot's clock, and the wall's
        if robot.mission.coordinated:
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
        self._send()
        self._node.flush(self._bulletins)
        self._expert_reports.flush()
        if self._track:
            self._node.flush(self._track)

    def send_news(self) -> None:
        robot = self._robot
        due = not robot.travelling or time.monotonic() - self._sent_at >= MIN_PERIOD
        if due and robot.sequence != self._sequence_sent:
            self._send()
        if self._standings and robot.tracker.odometry:
            t, wall = self._stood_at
            due = abs(robot.tracker.now - t) >= STANDING_PERIOD
            if due and time.monotonic() - wall >= MIN_STANDING_PERIOD:
                self._send_standing()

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
        moved, self._received = briefing.received != self._received, briefing.received
        if moved and briefing.received < self._count_sent:  # the base station is catching up
            self._send()
        self._changed()

    def _send(self) -> None:
        if self.cut:
            return
        robot, bulletin = self._robot, self._robot.bulletin()
        self._sequence_sent, self._sent_at = robot.sequence, time.monotonic()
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
