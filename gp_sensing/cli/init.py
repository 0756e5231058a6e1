"""Write a commented mission file, which `gp-sensing plan` takes as it is.

OUTLINE is a GeoJSON, KML or KMZ file, a shapefile or a GeoPackage, with a polygon. Its holes, and
the polygons and lines inside it, become no-go. Or it is an earlier log of the place, in any format
that `map` reads. With both, the polygon gives the area, and the log gives the start and the speed.

examples:
  gp-sensing init lake.kml lake.yaml --vehicle boat
  gp-sensing init farm.geojson north.yaml --pick 'North field' --altitude 30
  gp-sensing init monday.csv tuesday.yaml --vehicle boat --start-from
"""

import argparse
import os
import shlex
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.cli import options
from gp_sensing.cli.autopilot import add_autopilot, chosen_autopilot
from gp_sensing.errors import InputError
from gp_sensing.io.earlier.logs import read_placed_samples
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.outlines.drawn import drawn_site, read_features
from gp_sensing.io.outlines.logged import logged_site
from gp_sensing.io.outlines.mission_text import comment, flow, mission_text
from gp_sensing.io.results.folder import write_text
from gp_sensing.io.samples import SampleTable, Selection, usable
from gp_sensing.io.tables.rows import Warn
from gp_sensing.mission import Mission
from gp_sensing.mission.config.shapes import MAX_ROBOTS
from gp_sensing.mission.config.vehicle import AutopilotSettings
from gp_sensing.mission.draft import Draft, Site, area_in_words, draft_mission
from gp_sensing.mission.waypoints.expected_uncertainty import assumed_prior
from gp_sensing.mission.waypoints.margins import inner_zone, margin_of
from gp_sensing.mission.waypoints.trips import plan_route
from gp_sensing.settings import checked_number

RANGES = {"robots": (1, MAX_ROBOTS), "speed": (1e-3, 100), "budget": (1e-3, 1e9)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("outlines", nargs="+", type=Path, metavar="OUTLINE")
    add("mission", type=Path, metavar="MISSION.yaml")
    add("--force", action="store_true", help="replace MISSION.yaml if it exists")
    add("--pick", metavar="NAME", help="the name or number of one outline among several")
    add("--robots", type=int, default=1, metavar="N", help="all at the one start; default: 1")
    add(
        "--start",
        type=options.numbers(2),
        metavar="LAT,LON",
        help="where you will launch, or X,Y in metres; write --start=-33.9,18.4 for a minus",
    )
    add("--budget", type=float, metavar="METRES", help="of each robot; default: a guess")
    add("--speed", type=float, metavar="M/S", help="default: the log's, or a guess")
    add(
        "--start-from",
        action="store_true",
        help="count the log's samples as known, so that routes go where it left most to learn",
    )
    add_autopilot(parser)
    options.add_columns(parser)
    options.add_plugins(parser)
    options.add_dialect(parser)
    options.add_topics(parser, odometry=False)


def run(arguments: argparse.Namespace) -> int:
    options.load_plugins(arguments)
    path, warn = arguments.mission, options.Warnings().add
    for name, limits in RANGES.items():
        if (value := getattr(arguments, name)) is not None:
            checked_number(f"--{name}", value, *limits)
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"the last name is the mission file to write, so {path} must end in .yaml")
    if os.path.lexists(path) and not arguments.force:
        raise InputError(f"{path} exists; give another name, or --force to replace it")
    autopilot = chosen_autopilot(arguments, AutopilotSettings())
    site, logs, samples = _site(arguments, warn)
    if arguments.start:
        given = np.array(arguments.start)
        start = site.origin.metres(given[::-1]) if site.origin else given
        source = "the place given by --start"
        site = replace(site, start=start, start_source=source, start_is_given=True)
    draft = draft_mission(
        site, autopilot.vehicle, arguments.robots, arguments.speed, arguments.budget
    )
    earlier = _earlier(arguments, logs, samples) if samples else []
    sources = [each.name for each in arguments.outlines]
    _write_if_sound(path, mission_text(draft, autopilot, sources, earlier), force=arguments.force)
    for text in draft.warnings:
        warn(text)
    if not (arguments.vehicle or arguments.altitude):
        warn("the vehicle is taken for a rover; if it is not, change `autopilot.vehicle`")
    _print_summary(draft, autopilot.vehicle, path)
    return 0


def _site(arguments: argparse.Namespace, warn: Warn) -> tuple[Site, list[Path], SampleTable | None]:
    """The site, and the files that are logs, with their samples."""
    planar = arguments.coordinates == "planar" and not arguments.crs
    read = {p: read_features(p, arguments.crs, planar=planar) for p in arguments.outlines}
    features = [each for found in read.values() for each in found or ()]
    logs = [path for path, found in read.items() if found is None]
    if arguments.start_from and not logs:
        raise InputError("--start-from needs an earlier log, after the outline or in its place")
    if arguments.pick is not None and not features:
        raise InputError("--pick chooses among the polygons of an outline's file; there are none")
    drawn = drawn_site(features, arguments.pick, warn, planar=planar) if features else None
    if drawn and not logs:
        return drawn, [], None
    selection = Selection(
        inputs=arguments.inputs,
        values=arguments.values,
        coordinates=arguments.coordinates,
        crs=arguments.crs,
        topics=options.topics(arguments),
        dialect=options.dialect(arguments),
    )
    try:
        samples = read_placed_samples(logs, selection, warn, on_earth=not planar)
    except InputError as error:
        if not any(path.suffix.lower() in (".geojson", ".json") for path in logs):
            raise
        raise InputError(f"no polygon or closed path was found, and as a log, {error}") from None
    options.print_interpretation(samples := usable(samples, warn, clean=True))
    try:
        return logged_site(samples, warn, drawn), logs, samples
    except InputError as error:
        raise InputError(f"{', '.join(map(str, logs))}: {error}") from None


def _earlier(arguments: argparse.Namespace, logs: list[Path], samples: SampleTable) -> list[str]:
    """The lines that name the logs as `start_from`, as comments unless that was asked for."""
    first, *others = samples.channels
    if arguments.start_from and others:
        names = ", ".join(samples.channels)
        raise InputError(f"--start-from is for one channel; choose with --values: {names:.300}")
    flags = "inputs", "crs", "sensor_topic", "reference_topic"
    how: dict[str, Any] = {"values": first} | {key: getattr(arguments, key) for key in flags}
    how |= {"coordinates": arguments.coordinates.replace("auto", "")}
    how = {key: value for key, value in (how | asdict(options.dialect(arguments))).items() if value}

    def named(path: Path | str) -> str:
        return os.path.relpath(os.path.realpath(path), os.path.realpath(arguments.mission.parent))

    lines = ["start_from:"]
    for log in logs:
        pairs = (f"{key}: {flow(value)}" for key, value in ({"path": named(log)} | how).items())
        lines.append(f"  - {{{', '.join(pairs)}}}")
    if arguments.plugin:
        plugins = [named(each) if each.endswith(".py") else each for each in arguments.plugin]
        lines.append(f"plugins: {flow(plugins)}")
    effect = "count as known, and routes go where they left most to learn"
    if arguments.start_from:
        return [*comment(f"The log's samples {effect}."), *lines, ""]
    offer = f"If the field has not changed, uncomment this. The log's samples then {effect}."
    return [*comment(offer), *(f"# {line}" for line in lines), ""]


def _write_if_sound(path: Path, text: str, *, force: bool) -> None:
    """The file appears only once it is known to load, and to leave room for each route."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", suffix=".yaml") as trial:
            Path(trial.name).write_text(text, encoding="utf-8")
            try:
                _check_routes(load_mission(trial.name, planner="lawnmower"))
            except InputError as error:
                problem = str(error).rpartition(f"{Path(trial.name).name}: ")[2]
                raise InputError(f"this makes no sound mission: {problem}") from None
        path.touch(exist_ok=force)  # one may have appeared meanwhile
        write_text(path, text)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _check_routes(mission: Mission) -> None:
    margin = margin_of(mission)
    for robot in mission.robots:
        inner_zone(mission, robot, margin)
        # Planning is slow, and is in doubt only for a budget that would not go round the area.
        if robot.budget < (round_it := mission.area.shape.convex_hull.length):
            try:
                prior = assumed_prior(replace(mission, start_from=()))
                plan_route(mission, robot, prior, margin=margin)
            except InputError as error:
                raise InputError(
                    f"{error}, in an area that is {round_it:,.0f} m round; give a smaller outline, "
                    "or more --budget"
                ) from None


def _print_summary(draft: Draft, vehicle: str, path: Path) -> None:
    origin, holes = draft.site.origin, len(draft.ground.interiors)
    place = f" around latitude {origin.lat:.5f}, longitude {origin.lon:.5f}" if origin else ""
    no_go = f"{holes} no-go polygon{'s' * (holes > 1)}" if holes else "no island or no-go polygon"
    print(f"Area: {area_in_words(draft.ground.area)}{place}, with {no_go}")
    print(f"Start: {draft.start_reason}")
    print(
        f"Budget: {draft.budget.value:,.10g} m a {vehicle} at {draft.speed.value:g} m/s, for lanes "
        f"about {draft.lane_gap:,g} m apart. {draft.budget.reason}"
    )
    print(f"Wrote {path}. Look over its guesses, and then run:")
    checkout = os.environ.get("GP_SENSING_READY")  # set by the script, which the user then needs
    script = [os.path.relpath(Path(checkout, "scripts/with-ros"))] if checkout else []
    print(f"  {shlex.join([*script, 'gp-sensing', 'plan', str(path)])}")
