"""The base station's link to its live page."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.callback_groups import ReentrantCallbackGroup

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.live.address import (
    LOOPBACK,
    NO_PAGE,
    PORT_KEY,
    USUAL_PORT,
    Listening,
    announcement,
)
from gp_sensing.live.page import LivePage
from gp_sensing.live.view import QUIET, Notice, RobotStatus, TeamView
from gp_sensing.mission import BaseStation
from gp_sensing.nodes.diagnostics import ERROR, OK, SEPARATOR, WARN, Health
from gp_sensing.nodes.links.to_robots import RobotLinks
from gp_sensing.nodes.node import BaseNode, sensor_qos

PERIOD = 0.25  # seconds between looks at commands and diagnostics
MAX_WAITING = 500  # diagnostics in one period
MAX_TEXT = 600


class _NeverRun(ReentrantCallbackGroup):
    """Keeps a subscription from the executor. Its work for one message is several times that of
    reading one, and the team's nodes send a hundred a second."""

    def can_execute(self, entity: Any) -> bool:
        return False


class PageLink:
    """Shows the team on the page, and passes on its commands. Without a page, it does nothing.

    Robots' positions and warnings come from /diagnostics. Nodes publish those only for a listener,
    so we listen only while somebody watches, and the radio is otherwise spared.
    """

    def __init__(
        self, node: BaseNode, station: BaseStation, robots: RobotLinks, folder: Path
    ) -> None:
        self._node, self._station, self._robots = node, station, robots
        about = "Port of the live page; 0 for any that is free, and -1 for no page."
        port = node.number("live_port", USUAL_PORT, about, NO_PAGE, 65535)
        host = node.parameter("live_host", LOOPBACK, "Address on which the live page listens.")
        self._page: LivePage | None = None
        self._fault = ""
        self._subscription: Any = None
        # The latest of each node, with the time, by the node's namespace and then its name.
        self._latest: dict[str, dict[str, tuple[float, DiagnosticStatus]]] = {}
        if port == NO_PAGE:
            return
        try:
            self._page = page = LivePage(station.mission, Listening(host, port), folder)
        except InputError as error:
            self._fault = f"there is no live page: {error}"
            return
        if port not in (0, page.port):
            node.get_logger().warning(f"port {port} is taken, so the live page is on {page.port}")
        print(announcement(host, page.port, page.token), flush=True)  # a log would go to /rosout
        node.every(PERIOD, self._tick)

    def add_health(self, health: Health) -> None:
        health.problem(WARN, self._fault)
        if self._page:
            health.values[PORT_KEY] = self._page.port

    def show_map(self, grid: GridMap | None, *, over: bool) -> None:
        if self._page:
            self._page.show_map(grid, over=over)

    def close(self, *, finished: bool) -> None:
        if self._page:
            self._tick()
            self._page.end(stopped=not finished)
            self._page.close()

    def _tick(self) -> None:
        assert self._page
        self._page.take_commands(self._robots.tell)
        self._listen(wanted=self._page.watched)
        statuses, own = {}, self._node.get_fully_qualified_name().lstrip("/")
        notices = [
            n for nodes in self._latest.values() if own in nodes for n in _notices(nodes[own][1])
        ]
        for namespace, nodes in self._latest.items():
            name, status = _robot_status(namespace, [v for k, v in nodes.items() if k != own])
            if status.state or name not in statuses:
                statuses[name] = status
        silences = self._robots.silences()
        self._page.show_team(TeamView.of(self._station, silences, statuses, notices))

    def _listen(self, *, wanted: bool) -> None:
        if wanted and not self._subscription:
            self._subscription = self._node.create_subscription(
                DiagnosticArray,
                "/diagnostics",
                lambda message: None,
                sensor_qos(MAX_WAITING),
                callback_group=_NeverRun(),
            )
        elif self._subscription and not wanted:
            self._node.destroy_subscription(self._subscription)
            self._subscription, self._latest = None, {}
        for _ in range(MAX_WAITING if self._subscription else 0):
            with (handle := self._subscription.handle):
                taken = handle.take_message(DiagnosticArray, False)
            if not taken:
                break
            for status in taken[0].status:
                nodes = self._latest.setdefault(status.hardware_id, {})
                nodes[status.name] = time.monotonic(), status


def _notices(status: DiagnosticStatus) -> list[Notice]:
    """A status has its gravest problem first."""
    texts = status.message[:MAX_TEXT].split(SEPARATOR) if status.level != OK else []
    return [Notice(text, status.level == ERROR and not k) for k, text in enumerate(texts)]


def _robot_status(
    namespace: str, nodes: list[tuple[float, DiagnosticStatus]]
) -> tuple[str, RobotStatus]:
    """The name of the robot in a namespace, and what its nodes say."""
    latest = max((then for then, _ in nodes), default=0)
    # A node that fell silent while others speak has gone. If all are silent, their last words hold.
    statuses = [status for then, status in nodes if then > latest - QUIET]
    experts = (status for status in statuses if status.name.rpartition("/")[2] == "expert")
    values = {pair.key: pair.value for status in experts for pair in status.values}
    notices = dict.fromkeys(notice for status in statuses for notice in _notices(status))
    x, y, samples, battery = (_number(values, k) for k in ("x (m)", "y (m)", "samples", "battery"))
    return values.get("robot", namespace.rpartition("/")[2]), RobotStatus(
        values.get("state", "")[:MAX_TEXT],
        None if x is None or y is None else np.array([x, y]),
        int(samples or 0),
        battery,
        sorted(notices, key=lambda notice: not notice.grave),
        _number(values, "spent (m)") or 0.0,
    )


def _number(values: dict[str, str], key: str) -> float | None:
    try:
        return value if math.fabs(value := float(values[key])) < 1e15 else None
    except (KeyError, ValueError):
        return None
