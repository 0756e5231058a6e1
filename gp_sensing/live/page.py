"""The live page of one mission."""

import json
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property, partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.live.address import Listening, chosen_token
from gp_sensing.live.drawing import TeamMarks, live_layers
from gp_sensing.live.server import HTML, JSON, Server
from gp_sensing.live.view import TeamView
from gp_sensing.mission import Mission
from gp_sensing.mission.protocol import COMMANDS
from gp_sensing.report.drawing import colour_of
from gp_sensing.report.drawing.packing import pack_scene
from gp_sensing.report.drawing.scripts import render
from gp_sensing.report.scenes.places import mission_scene, start_marks
from gp_sensing.settings import checked_choice

WATCHED = 20.0  # seconds after a browser's last request, for which somebody counts as watching
# Seconds at the end: without a request, after which every browser is taken to have all that it
# wants; and the most for which they are awaited.
SATISFIED, FAREWELL = 2.0, 15.0


class LivePage:
    """The mission hands over references, and never waits. All drawing is done in the server's
    threads when a browser asks, and once however many ask.

    Commands wait in a queue until the mission's own thread calls `take_commands`.
    """

    def __init__(self, mission: Mission, listening: Listening, folder: Path) -> None:
        self._mission, self._report = mission, folder / "report.html"
        self._run = secrets.token_hex(8)  # a browser that meets another one starts afresh
        self._view, self._over, self._stopped = TeamView((), ()), False, False
        self._map: tuple[int, GridMap | None] = 0, None
        self._shown_at = self._mapped_at = time.monotonic()
        self._asked_at = -WATCHED  # by any browser
        self._wanted_at = -WATCHED  # by one that lacks something
        self._commands: SimpleQueue[tuple[str, str, float, Future]] = SimpleQueue()
        self._marks, self._drawing = TeamMarks(mission), threading.Lock()
        self._drawn: dict[str, tuple[Any, bytes]] = {}
        self._scene = mission_scene(mission, "")
        self._scene.add(*start_marks(mission))
        pages: dict[str, tuple[str, Callable[[], bytes]]] = {
            "/": (HTML, lambda: self._page),
            "/state": (JSON, partial(self._wanted, self._state)),
            "/ended": (JSON, self._state),  # for a browser that has all that was offered
            "/map": (JSON, partial(self._wanted, self._layers)),
            "/report": (HTML, partial(self._wanted, self._read_report)),
        }
        self._server = Server(listening, chosen_token(), pages, self._queue_command)
        self.port, self.token = self._server.port, self._server.token

    @property
    def watched(self) -> bool:
        return time.monotonic() < self._asked_at + WATCHED

    def show_team(self, view: TeamView) -> None:
        self._view, self._shown_at = view, time.monotonic()

    def show_map(self, grid: GridMap | None, *, over: bool = False) -> None:
        """`over` says that it is the mission's last."""
        self._map, self._over = (self._map[0] + 1, grid), over
        self._mapped_at = time.monotonic()

    def end(self, *, stopped: bool) -> None:
        """Say that nothing more will happen. It was `stopped` if the robots had not finished."""
        self._over, self._stopped = True, stopped

    def take_commands(self, obey: Callable[[str, str], str]) -> None:
        """`obey` gets each command, and a robot's name or none, and returns the answer."""
        while not self._commands.empty():
            command, robot, deadline, answer = self._commands.get()
            if answer.set_running_or_notify_cancel():
                try:
                    if time.monotonic() > deadline:
                        raise InputError(f"{command} was held up for too long, and was not sent")
                    answer.set_result(obey(command, robot))
                except InputError as error:
                    answer.set_exception(error)

    def close(self, *, awaited: bool = False) -> None:
        """After the end, browsers first get the last map and the report, which they keep.

        `awaited` says that some may be there, although none has asked yet.
        """
        began = time.monotonic()
        while self._over and (awaited or self.watched) and time.monotonic() < began + FAREWELL:
            quiet = time.monotonic() - max(began, self._wanted_at)
            if quiet > SATISFIED and not self._server.open_requests:
                break
            time.sleep(0.05)
        self._server.close()

    def _wanted(self, page: Callable[[], bytes]) -> bytes:
        self._wanted_at = time.monotonic()
        return page()

    def _queue_command(self, command: str, robot: str, deadline: float) -> str:
        checked_choice("command", command, COMMANDS)
        if robot:
            self._mission.robot(robot)
        if self._over:
            raise InputError("the survey is over")
        self._commands.put((command, robot, deadline, answer := Future[str]()))
        try:
            return answer.result(max(deadline - time.monotonic(), 0))
        except TimeoutError:  # it must not take effect later, when nobody expects it
            if answer.cancel():
                raise InputError(f"the base station is too busy; {command} was not sent") from None
            return answer.result()

    @cached_property
    def _page(self) -> bytes:
        title = ": ".join(filter(None, ["Live survey", self._mission.name]))
        robots = [
            {"name": r.name, "colour": colour_of(k)} for k, r in enumerate(self._mission.robots)
        ]
        about = {"mission": self._mission.identity, "scene": pack_scene(self._scene)}
        template = Path(__file__).with_name("web") / "live.html"
        return render(template, title=title, robots=robots, about=about).encode()

    def _once(self, name: str, source: Any, draw: Callable[[], Any]) -> bytes:
        with self._drawing:
            if self._drawn.get(name, [None])[0] is not source:
                self._drawn[name] = source, _encoded(draw())
            return self._drawn[name][1]

    def _state(self) -> bytes:
        self._asked_at = now = time.monotonic()
        over, view, (version, grid) = self._over, self._view, self._map

        def team() -> dict[str, Any]:
            robots, notices = [r.describe() for r in view.robots], view.notices
            marks = self._marks(view)
            return {"robots": robots, "notices": [n._asdict() for n in notices], "marks": marks}

        about = {
            "format_version": 1,
            "mission": self._mission.identity,
            "age": round(now - self._shown_at, 1),
            "map": grid and f"{self._run}-{version}",
            "map_age": grid and round(now - self._mapped_at, 1),
            "over": over,
            "stopped": self._stopped,
            "report": over and self._report.exists(),
            "clock": now,
        }
        return b'%s,"team":%s}' % (_encoded(about)[:-1], self._once("team", view, team))

    def _layers(self) -> bytes:
        if (grid := self._map[1]) is None:
            raise InputError("there is no map yet")
        return self._once("map", grid, lambda: live_layers(self._mission, grid))

    def _read_report(self) -> bytes:
        try:
            return self._report.read_bytes()
        except OSError:
            raise InputError("there is no report yet") from None


def _encoded(values: Any) -> bytes:
    return json.dumps(values, separators=(",", ":"), allow_nan=False).encode()
