"""The base station's links to the robots."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks

from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.io.journals.received import ReceivedJournals
from gp_sensing.live.view import QUIET
from gp_sensing.mission import BaseStation
from gp_sensing.mission.protocol import COMMANDS, Bulletin, Report
from gp_sensing.mission.status import addressed, answer_to
from gp_sensing.msg import Briefing, ExpertReport, Guidance, RobotReport, Standing, TrackRows
from gp_sensing.nodes import convert
from gp_sensing.nodes.links import team_messages
from gp_sensing.nodes.links.expert_reports import REPORTS_TOPIC, read_report
from gp_sensing.nodes.node import BaseNode, latched, sensor_qos

# Seconds of wall time that an absence lasts at least. In a simulation that runs fast, a busy
# process would otherwise be taken for a lost robot.
LEAST_ABSENCE = 1.0


class RobotLinks:
    """Receives reports, and sends briefings and commands.

    `on_news` is called whenever the station has learned something.
    """

    def __init__(
        self,
        node: BaseNode,
        station: BaseStation,
        received: ReceivedJournals,
        frame: str,
        on_news: Callable[[], None],
    ) -> None:
        self._node, self._station, self._received = node, station, received
        self._frame, self._on_news = frame, on_news
        names = [robot.name for robot in station.mission.robots]
        self._heard_at = dict.fromkeys(names, time.monotonic())
        # Robots that send bulletins, whose ExpertReports are therefore ignored.
        self._in_parts: set[str] = set()
        # The default event handlers of each robot's topics would all be polled for every message.
        publisher = partial(
            node.create_publisher,
            event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
        )
        subscribe = partial(
            node.subscribe, event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False)
        )
        self._briefings = {
            name: publisher(Briefing, team_messages.briefing_topic(name), latched())
            for name in names
        }
        qos = latched(4 * len(names) + 10)
        node.subscribe(RobotReport, team_messages.BULLETINS_TOPIC, self._on_bulletin, qos)
        node.subscribe(ExpertReport, REPORTS_TOPIC, self._on_report, qos)
        for name in names if station.mission.keeps_track else ():
            topic = team_messages.track_topic(name)
            subscribe(
                TrackRows, topic, partial(self._on_track, name), latched(team_messages.TRACK_DEPTH)
            )
        self._guidance = {}
        self._clock, self._ticked = 0.0, (node.now(), time.monotonic())
        for name in names if station.mission.coordinated else ():
            topic = team_messages.guidance_topic(name)
            self._guidance[name] = publisher(Guidance, topic, sensor_qos(1))
            topic = team_messages.standing_topic(name)
            subscribe(Standing, topic, partial(self._on_standing, name), sensor_qos(1))
        for command in COMMANDS:
            node.offer(f"team/{command}", partial(self.tell, command))

    def silences(self) -> dict[str, float]:
        """Seconds since each robot was last heard, or since we began to listen."""
        return {name: time.monotonic() - then for name, then in self._heard_at.items()}

    def tell(self, command: str, robot: str = "") -> str:
        """Command one robot, or all. One out of reach gets its last command when it is back."""
        reports = dict.fromkeys(self._briefings) | {r.robot: r for r in self._station.reports}
        names = [robot] if robot else addressed(command, reports, self._station.mission)
        everyone = not robot and len(names) == len(reports)
        try:
            if names:
                self._received.keep_command(command, time.time_ns(), *[] if everyone else names)
        except InputError as error:
            self._node.complain("journal", str(error))
        for name in names:
            self._brief(name)
        # DDS takes many seconds to notice that a robot has gone, so its silence counts too.
        away = [
            name
            for name, silence in self.silences().items()
            if name in names
            and not self._station.has_all_of(name)
            and (silence > QUIET or not self._briefings[name].get_subscription_count())
        ]
        sent = answer_to(command, names, everyone=everyone)
        return sent + f"; out of reach for now: {', '.join(away)}" * bool(away)

    def _on_bulletin(self, message: RobotReport) -> None:
        if message.robot in self._briefings:
            self._in_parts.add(message.robot)
        messages.check_frame(message, self._frame)
        mission = self._station.mission
        self._station.check_mission(message.robot, message.mission)
        self._take(message.robot, team_messages.read_bulletin(message, mission.dimensions))
        self._brief(message.robot)

    def _on_standing(self, name: str, message: Standing) -> None:
        messages.check_frame(message, self._frame)
        if message.robot != name:
            raise InputError(f"it is from {message.robot!r:.70}")
        if guidance := self._station.guide(team_messages.read_standing(message), self._now()):
            if guidance.assignment:  # it plans at once, with what is known of its new ground
                self._brief(name)
            head = convert.header(self._node.now(), self._frame)
            self._guidance[name].publish(team_messages.guidance_message(head, guidance))

    def _now(self) -> float:
        """The node's time, but slowed so that `reassign_after` takes LEAST_ABSENCE or more."""
        now, wall = self._node.now(), time.monotonic()
        if now != self._ticked[0]:
            most = (wall - self._ticked[1]) * self._station.mission.reassign_after / LEAST_ABSENCE
            self._clock += min(max(now - self._ticked[0], 0), most)
            self._ticked = now, wall
        return self._clock

    def _on_report(self, message: ExpertReport) -> None:
        if message.robot not in self._in_parts:
            messages.check_frame(message, self._frame)
            self._take(message.robot, read_report(message, self._station.mission))

    def _on_track(self, name: str, message: TrackRows) -> None:
        messages.check_frame(message, self._frame)
        self._station.check_mission(name, message.mission)
        part = team_messages.read_track(message, len(self._station.mission.channel_names))
        if self._station.receive_track(name, message.first, part, last=message.last):
            self._keep(name)

    def _take(self, name: str, report: Report | Bulletin) -> None:
        news = self._station.receive(report)
        self._heard_at[name] = time.monotonic()
        if news:
            self._keep(name)

    def _keep(self, name: str) -> None:
        if heard := self._station.heard(name):
            self._on_news()
            try:
                self._received.keep(heard)
            except InputError as error:
                self._node.complain("journal", str(error))

    def _brief(self, name: str) -> None:
        command, number = self._received.last_command(name)
        briefing = replace(self._station.briefing(name), command=command, command_id=number)
        head = convert.header(self._node.now(), self._frame)
        self._briefings[name].publish(team_messages.briefing_message(head, briefing))
