"""Check a mission file, draw its zones and starts, and listen to its robots if they are running.

For each robot it lists the topics, with their rates, frames and clocks, and says what to change.
It commands nothing. Give it the arguments of robot.launch.py to check one robot as that would
launch it. The exit status is 1 if something would stop the mission, and 2 if the file is wrong.

examples:
  gp-sensing check mission.yaml
  gp-sensing check mission.yaml vehicle:=mavlink connection:=/dev/ttyACM0
  gp-sensing check mission.yaml vehicle:=mavros readings_topic:=/temperature
"""

import argparse
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gp_sensing.cli import options
from gp_sensing.deploy import supervisor
from gp_sensing.deploy.checking.inspection import Inspection, Row
from gp_sensing.deploy.checking.robot import check_robot
from gp_sensing.deploy.checking.traffic import Traffic
from gp_sensing.deploy.checking.wiring import Wiring, parse_arguments
from gp_sensing.deploy.processes import Process, given
from gp_sensing.deploy.vehicles import AUTOPILOTS
from gp_sensing.errors import InputError
from gp_sensing.io.mission_file import known_map, load_mission
from gp_sensing.io.results.folder import check_folder, prepare_folder
from gp_sensing.mission import Mission
from gp_sensing.mission.draft import area_in_words
from gp_sensing.mission.waypoints.margins import inner_zone, margin_of
from gp_sensing.report.drawing import save_picture
from gp_sensing.report.page import Headlines, Page, write_page
from gp_sensing.report.scenes.zones import zones_scene
from gp_sensing.report.wording import counted
from gp_sensing.settings import checked_number
from gp_sensing.simulation.prepare import check_simulation

LISTEN = 5.0  # seconds: for discovery, and for a few messages of a sensor that reads once a second
PICTURE = "zones.png"
LISTENED = "readings", "odom", "pose", "heading", "battery_state", "tf", "tf_static", "/tf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", type=Path, metavar="MISSION.yaml")
    # With nargs="*", argparse would refuse those that come after an option.
    launch = parser.add_argument("launch", nargs="+", default=[], metavar="[NAME:=VALUE]")
    launch.required, launch.help = False, "arguments of robot.launch.py"
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--listen",
        type=float,
        metavar="SECONDS",
        help=f"default: {LISTEN:g}. If it is given, to hear no robot is a fault",
    )
    add("--no-ros", action="store_true", help="only check and draw the file")
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    launch, written = parse_arguments(arguments.launch), dict[str, Any]()
    if arguments.listen is not None:
        checked_number("--listen", arguments.listen, 0.5, 3600)
    if launch and arguments.no_ros:
        raise InputError("launch arguments are checked by listening, so leave out --no-ros")
    mission = load_mission(arguments.mission, written.update)
    known_map(mission)
    names = [robot.name for robot in mission.robots]
    wirings = [
        Wiring.of(mission, name, launch)
        for name in ([launch.get("robot", names[0])] if launch else names)
    ]
    check_folder(arguments.out)
    warnings, headlines = options.Warnings(), _headlines(mission)
    for label, value in headlines:
        print(f"{label}: {value}", flush=True)
    for note in mission.notes:
        warnings.add(note)
    _check_file(mission, warnings)

    traffic, unheard = _listen(arguments, wirings)
    coordinates = written.get("coordinates", "metres")
    robots = (
        [Inspection(mission, each, traffic, coordinates) for each in wirings] if traffic else []
    )
    for robot in robots:
        check_robot(robot)
        _print_robot(robot, arguments.mission)
    stopping = sum(finding.stops for robot in robots for finding in robot.findings)
    verdict = f"The file is sound. No robot was checked: {unheard}."
    if stopping:
        verdict = f"Not ready: {counted(stopping, 'problem')} would stop the mission."
    elif robots:
        verdict = (
            f"Nothing was found that would stop {', '.join(r.wiring.robot.name for r in robots)}."
        )

    name, inputs = f"{arguments.mission.stem}-check", [arguments.mission, mission.map]
    folder = prepare_folder(arguments.out, name, options.say, inputs, route_files=[PICTURE])
    _write_report(folder, mission, robots, verdict, headlines, warnings.texts)
    print(f"\n{verdict}")
    options.print_headlines([("Picture", str(folder / PICTURE))], folder)
    return int(bool(stopping))


def _headlines(mission: Mission) -> Headlines:
    origin, budgets = mission.origin, sorted({robot.budget for robot in mission.robots})
    place = f"around latitude {origin.lat:.5f}, longitude {origin.lon:.5f}" if origin else ""
    budget = f"{budgets[0]:,g}" + f" to {budgets[-1]:,g}" * (len(budgets) > 1)
    return [
        (
            "Area",
            f"{area_in_words(mission.area.area)}, {place or 'with no place on Earth'}"
            + f", with {counted(len(mission.no_go), 'no-go polygon')}" * bool(mission.no_go),
        ),
        (
            "Robots",
            f"{len(mission.robots)}, with {budget} m each, which take up to "
            f"{budgets[-1] / mission.drive.speed / 60:,.0f} min at full speed",
        ),
        (
            "Once launched",
            f"they {'set off at once' if mission.autostart else 'wait for the start service'}, and "
            f"end {'back at their starts' if mission.return_home else 'wherever the budget does'}",
        ),
    ]


def _check_file(mission: Mission, warnings: options.Warnings) -> None:
    """What loads, and yet would stop `plan` or `simulate`, or is unlikely to be meant."""
    try:
        for robot in mission.robots:
            inner_zone(mission, robot, margin_of(mission))
    except InputError as error:
        warnings.add(f"`plan` would refuse it: {error}")
    try:
        if mission.simulation:
            check_simulation(mission)
    except InputError as error:
        warnings.add(f"`simulate` would refuse it: {error}")
    for robot in mission.robots:
        if robot.budget < robot.zone.extent:
            warnings.add(
                f"the budget of {robot.name}, {robot.budget:,g} m, does not take it once across "
                f"its zone, which is {robot.zone.extent:,.0f} m long"
            )


def _listen(arguments: argparse.Namespace, wirings: list[Wiring]) -> tuple[Traffic | None, str]:
    """What was heard; or else None, and why. Whoever names a time or a launch expects robots."""
    expected = bool(arguments.launch or arguments.listen)
    if arguments.no_ros:
        return None, "--no-ros was given"
    try:
        from gp_sensing.nodes.listener import listen
    except ImportError as error:
        if expected:
            raise InputError(f"listening needs ROS 2 and a built gp_sensing: {error}") from None
        return None, "ROS 2 is not available here"
    seconds, domain = arguments.listen or LISTEN, os.environ.get("ROS_DOMAIN_ID") or "0"
    options.say(f"Listening for {seconds:g} s, in ROS_DOMAIN_ID={domain}")
    wanted = {wiring.resolved(role) for wiring in wirings for role in LISTENED} | {"/tf_static"}
    wanted |= {wiring.state_topic for wiring in wirings if wiring.vehicle in AUTOPILOTS}
    traffic = listen(seconds, wanted)
    if (wiring := wirings[0]).vehicle == "mavlink" and not traffic[wiring.state_topic].publishers:
        with _mavlink_node(wiring):
            traffic = listen(seconds + LISTEN, wanted)
    if traffic.has_robots:
        return traffic, ""
    why = f"no sensor or position is published in ROS_DOMAIN_ID={domain}"
    if (reach := os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "")) in ("LOCALHOST", "OFF"):
        why += f", with ROS_AUTOMATIC_DISCOVERY_RANGE={reach}"
    if expected:
        options.say(f"gp-sensing: warning: {why}")
    return traffic if expected else None, why


@contextmanager
def _mavlink_node(wiring: Wiring) -> Iterator[None]:
    """Runs the node that the launch would, by which the autopilot can be heard."""
    options.say("Asking the autopilot for its streams")
    parameters = given(
        connection=wiring.arguments.get("connection"), use_sim_time=wiring.flag("use_sim_time")
    )
    process = Process("mavlink", parameters, wiring.namespace.strip("/"))
    child = supervisor.start(process, {}, sys.stderr.buffer)
    try:
        yield
    finally:
        supervisor.stop([child])


def _printable(text: str) -> str:
    """Names come from the network, and must not steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def _print_robot(robot: Inspection, path: Path) -> None:
    rows = [Row(robot.wiring.robot.name, "topic", "type", "rate", "frame", "clock offset")]
    rows += [row._replace(role=f"  {row.role}") for row in robot.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [f"  {note}." for note in robot.notes]
    findings = sorted(robot.findings, key=lambda finding: not finding.stops)
    lines += [f"  {'PROBLEM' if each.stops else 'Warning'}: {each}" for each in findings]

    launch = dict(robot.wiring.arguments)
    launch.pop("mission", None)
    if len(robot.mission.robots) > 1:
        launch = {"robot": robot.wiring.robot.name} | launch
    clear = [word for each in findings if len(each.fixes) == 1 for word in each.fixes[0].split()]
    # Only the user knows which frame the mission's coordinates are in.
    clear = [word for word in clear if not word.startswith("frame")]
    if any(word.startswith("vehicle") for word in clear):  # which brings topics of its own
        clear = [word for word in clear if word.startswith(("vehicle", "readings", "use_sim"))]
    launch |= dict(word.partition(":=")[::2] for word in clear)
    words = [f"{name}:={value}" for name, value in launch.items()]
    if clear:
        lines.append(f"  Try: {shlex.join(['gp-sensing', 'check', str(path), *words])}")
    elif not any(each.stops for each in findings):
        command = ["ros2", "launch", "gp_sensing", "robot.launch.py", f"mission:={path}", *words]
        lines.append(f"  Launch it with: {shlex.join(command)}")
    print("", *map(_printable, lines), sep="\n")


def _write_report(
    folder: Path,
    mission: Mission,
    robots: list[Inspection],
    verdict: str,
    headlines: Headlines,
    warnings: list[str],
) -> None:
    named = {robot.wiring.robot.name: robot for robot in robots}
    # A robot that is far away would shrink the area to a dot.
    positions = {
        name: robot.position
        for name, robot in named.items()
        if robot.position is not None
        and mission.area.beyond(robot.position[None])[0] < mission.area.extent
    }
    save_picture(folder / PICTURE, scene := zones_scene(mission, positions))
    page = Page(
        title="Check of a mission",
        found=[verdict],
        warnings=warnings
        + [f"{n}: {each}" for n, robot in named.items() for each in robot.findings],
        figures=[scene],
        headlines=headlines,
        table=[
            {"Robot": name} | {key.title(): value for key, value in row._asdict().items()}
            for name, robot in named.items()
            for row in robot.rows
        ],
        settings=mission.settings(),
    )
    write_page(folder, page)
