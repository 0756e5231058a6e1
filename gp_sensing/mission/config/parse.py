"""From the contents of a mission file to a checked Mission. mission.py declares the keys."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import MAX_CELLS
from gp_sensing.geometry.zones import Zone
from gp_sensing.localization.settings import STATED_ODOMETRY, LocalizerSettings
from gp_sensing.mission.config.changing import parse_changing
from gp_sensing.mission.config.earlier import parse_earlier
from gp_sensing.mission.config.geography import in_metres
from gp_sensing.mission.config.keys import MISSION, SIMULATION, RobotSpec, SimulationSpec
from gp_sensing.mission.config.kinds import keys_of
from gp_sensing.mission.config.layout import Layout, parse_robots
from gp_sensing.mission.config.mission import Mission, usual_stride
from gp_sensing.mission.config.plugins import load_plugin
from gp_sensing.mission.config.question import parse_objective, parse_until
from gp_sensing.mission.config.section import Section
from gp_sensing.mission.config.shapes import (
    LAG,
    MAX_CHANNELS,
    READING,
    RESULT_COLUMNS,
    planner_keys,
)
from gp_sensing.mission.config.side_data import parse_covariates, parse_series
from gp_sensing.mission.config.teamwork import parse_failures, with_teamwork
from gp_sensing.mission.config.vehicle import DriveSettings, OdometryNoise
from gp_sensing.planning.planners import cas as centralized
from gp_sensing.planning.registry import PLANNERS, make_planner
from gp_sensing.planning.route.drivable import EDGE_GAP
from gp_sensing.planning.route.turning import TurningRouter
from gp_sensing.settings import checked_number


def parse_mission(values: Any, folder: Path | str = ".") -> Mission:
    """Relative paths start from `folder`. A mistake raises InputError, naming the key."""
    values, origin = in_metres(values)
    top = Section(values, MISSION)
    if "stay_where" in top:
        raise top.error("stay_where", "it is applied only to a mission file, by `load_mission`")
    plugins = _plugins(top, Path(folder))
    layout = Layout.parse(top)
    area = layout.open_part(layout.outline, 0)
    with top.blaming("stations" if "stations" in top else "roads"):
        area = layout.with_stations_and_roads(area)
    odometry = top.settings("odometry", OdometryNoise())
    # In a room or a tank, Nav2's usual tolerance would be a good part of a zone.
    drive = DriveSettings(goal_tolerance=max(0.01, min(0.3, area.extent / 100)))
    drive = top.settings("drive", drive)
    clearance = top.read("clearance", 2 * drive.goal_tolerance)
    robots = parse_robots(top, layout, clearance)
    _check_room_to_turn(drive, layout, robots)
    planner, planner_options = _planner(top, area, len(robots))
    changing = parse_changing(top, robots, drive.speed, on_roads=bool(layout.roads))
    channels, objective = _channels(top), parse_objective(top)
    channel = channels[0] if channels else top.read("channel")
    published = top.read("as_published")
    for key in (
        key for key in ("edge", "covariate", "contours", "drift", "subtract") if key in top
    ):
        if layout.roads and key != "subtract":
            raise top.error(key, "it is for an area, and not for roads")
        if published and top.read("fusion") != "pooled" and key != "contours":
            raise top.error(key, "the paper's committee has no such thing; drop `as_published`")
    if "raster_crs" in top and not origin:
        raise top.error("raster_crs", "it needs a mission that is placed on Earth; see `origin`")
    found = {
        "name": _name(top),
        "plugins": plugins,
        "origin": origin,
        "area": area,
        "no_go": layout.no_go,
        "clearance": clearance,
        "stations": layout.stations,
        "roads": layout.roads,
        "robots": robots,
        "planner": planner,
        "planner_options": planner_options,
        "share": top.read("share", top.read("fusion") == "pooled" or not published),
        "resolution": _resolution(top, area),
        "lag": _lag(top),
        "subtract": parse_series(top),
        "covariate": parse_covariates(top),
        "value_range": _value_range(top),
        "objective": objective,
        "until": parse_until(top, objective),
        "start_from": parse_earlier(top, channels or (channel or "value",), area),
        "channel": channel,
        "channels": channels,
        "map": relative_path(Path(folder), top.read("map")) if "map" in top else None,
        "drive": drive,
        "localizer": _localizer(top, odometry, robots),
        "simulation": _simulation(top, Path(folder), odometry, drive)
        if "simulation" in top
        else None,
    }
    return with_teamwork(top, Mission(**top.read_rest(found | changing, keys_of(Mission))))


def relative_path(folder: Path, text: str) -> str:
    """An absolute path. A mission file that was written on Windows may have backslashes."""
    path = os.path.abspath(folder / os.path.expanduser(text))
    return (
        path
        if os.path.exists(path)
        else os.path.abspath(folder / os.path.expanduser(text.replace("\\", "/")))
    )


def _plugins(top: Section, folder: Path) -> tuple[str, ...]:
    """Load the plugins and return their sources. It comes first, as other keys may use them."""
    given = top.get("plugins", [])
    names = [given] if isinstance(given, str) else given
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise top.error("plugins", "expected a list of .py files, or of the names of modules")
    sources = [relative_path(folder, name) if name.endswith(".py") else name for name in names]
    with top.blaming("plugins"):
        for source in sources:
            load_plugin(source)
    return tuple(sources)


def _name(top: Section) -> str:
    """The mission's name as text, though YAML may read a number or date. It must suit a folder."""
    name = str(top.get("name", ""))
    if name and not re.fullmatch(r"\w[\w .-]{0,79}", name):
        raise top.error("name", f"use up to 80 letters, digits, spaces and _.-, not {name!r:.90}")
    return name


def _channels(top: Section) -> tuple[str, ...]:
    if "channels" not in top:
        return ()
    names = tuple(section.text(key) for section, key in top.items("channels"))
    if len(names) > MAX_CHANNELS or len(set(names)) < len(names) or not all(names):
        raise top.error("channels", f"expected up to {MAX_CHANNELS} names, all different")
    if taken := sorted(set(names) & set(RESULT_COLUMNS)):
        raise top.error("channels", f"results have a column {taken[0]!r} of their own; rename it")
    if top.read("channel", names[0]) != names[0]:
        raise top.error("channel", "leave it out, and put that channel first in `channels`")
    return names


def _lag(top: Section) -> float | str | None:
    if (given := top.get("lag", None)) == "auto":
        return "auto"
    try:
        return None if given is None else top.read_as("lag", LAG)
    except InputError:
        raise top.error("lag", f"expected auto, or up to 3600 seconds, got {given!r:.60}") from None


def _value_range(top: Section) -> tuple[float, float]:
    given = top.get("value_range", Mission.value_range)
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise top.error("value_range", "expected [least, greatest]")
    low = checked_number("value_range", given[0], READING.low, READING.high)
    return low, checked_number("value_range", given[1], low, READING.high)


def _resolution(top: Section, area: Zone) -> float:
    resolution = top.read("resolution", float(f"{area.extent / 100:.1g}"))
    checked_number("resolution", resolution, 0, area.extent)
    cells = np.prod((area.bounds[2:] - area.bounds[:2]) / resolution + 1)
    if cells > MAX_CELLS:
        raise top.error("resolution", f"gives {cells:.3g} cells; the limit is {MAX_CELLS:,}")
    return resolution


def _planner(top: Section, area: Zone, robots: int) -> tuple[str, dict[str, Any]]:
    options = {}
    if isinstance(given := top.get("planner", ""), dict):
        name = Section(given, given, "planner").read_as("name", MISSION["planner"])
        section = Section(given, planner_keys(name), "planner")
        options = {key: section.read(key) for key in PLANNERS[name].options if key in section}
    else:
        name = top.read("planner", "patrol" if top.get("watch", False) else "rc_das")
    with top.blaming("planner"):
        planner = make_planner(name, area, **options)
    if planner.patrols and not top.get("watch", False):
        raise top.error("planner", f"{name} keeps watch; add `watch: true`")
    if planner.takes_orders and robots > centralized.MAX_ROBOTS:
        raise top.error("planner", f"{name} is for up to {centralized.MAX_ROBOTS} robots")
    return name, options


def _localizer(
    top: Section, odometry: OdometryNoise, robots: Sequence[RobotSpec]
) -> LocalizerSettings:
    usual = replace(
        STATED_ODOMETRY,
        stride=usual_stride(robots),
        alpha1=0.01 * odometry.heading_std**2,
        alpha2=odometry.heading_std**2,
        alpha3=odometry.translation_std**2,
        heading_bias_std=odometry.heading_bias_std,
    )
    return top.settings("localizer", usual)


def _velocity(section: Section, key: str) -> tuple[float, ...]:
    velocity = section.numbers(key) if key in section else np.array(section.read(key), float)
    if velocity.shape != (2,):
        raise section.error(key, "expected [x, y], in metres a second")
    return tuple(velocity.tolist())


def _check_room_to_turn(drive: DriveSettings, layout: Layout, robots: Sequence[RobotSpec]) -> None:
    if not (turning := drive.turning):
        return
    if layout.roads:
        raise InputError("drive.turn_radius: routes on roads follow their corners; leave it out")
    for robot in robots:
        if TurningRouter(robot.zone, turning).drivable(0).is_empty:
            width = 2 * ((1 + EDGE_GAP) * turning.radius + turning.clearance)
            raise InputError(
                f"drive.turn_radius: {robot.name} has no room to turn round; its zone must be "
                f"{width:.1f} m wide somewhere"
            )


def _simulation(
    top: Section, folder: Path, odometry: OdometryNoise, drive: DriveSettings
) -> SimulationSpec:
    section = Section(top.get("simulation"), SIMULATION, "simulation")
    listed = isinstance(section.get("field"), list | tuple)
    names = (
        [own.text(k) for own, k in section.items("field")] if listed else [section.text("field")]
    )
    sources = tuple(
        name
        if name.isidentifier() and not (folder / name).is_file()
        else relative_path(folder, name)
        for name in names
    )
    current = _velocity(section, "current")
    if any(current) and not drive.turn_radius:
        raise section.error("current", "it carries only a boat; give `drive` a `turn_radius`")
    found = {
        "field": sources if listed else sources[0],
        "noise_std": section.read("noise_std"),
        "odometry": section.settings("odometry", odometry),
        "drift": _velocity(section, "drift"),
        "current": current,
        "failures": parse_failures(section),
    }
    return SimulationSpec(**section.read_rest(found, SIMULATION))
