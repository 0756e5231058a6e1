"""The flags by which `plan` surveys a volume: a copter's altitudes, and a boat's casts."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError, blaming
from gp_sensing.gp.prior import Prior
from gp_sensing.io.frame import Frame
from gp_sensing.io.side_data import read_bed
from gp_sensing.io.tables.rows import Warn
from gp_sensing.mission import Mission
from gp_sensing.mission.waypoints.casts import Water, plan_casts
from gp_sensing.mission.waypoints.expected_uncertainty import Layers
from gp_sensing.mission.waypoints.flights import plan_flight
from gp_sensing.mission.waypoints.route import Route
from gp_sensing.settings import checked_number

MAX_CASTS, MAX_ALTITUDES = 300, 20
Planned = tuple[dict[str, Route], Layers | None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a volume").add_argument
    add("--altitudes", type=_altitudes, metavar="A,B,...", help="that a copter flies in turn")
    add(
        "--vertical-lengthscale",
        type=float,
        metavar="METRES",
        help="over which the field varies with height (default: twice the gap between altitudes)",
    )
    add("--casts", type=int, metavar="N", help="the places at which boats lower a sonde")
    add("--bed", type=Path, metavar="FILE", help="for --casts: a GeoTIFF of depths, or soundings")


def _altitudes(text: str) -> list[float]:
    try:
        found = sorted({float(each) for each in text.split(",")})
    except ValueError:
        found = []
    if not 2 <= len(found) <= MAX_ALTITUDES:
        raise argparse.ArgumentTypeError(f"expected 2 to {MAX_ALTITUDES} heights, such as 20,40")
    return found


def check(arguments: argparse.Namespace, mission: Mission) -> None:
    for altitude in arguments.altitudes or ():
        checked_number("--altitudes", altitude, 1, 10_000)
    for key, needs in ("bed", "casts"), ("vertical_lengthscale", "altitudes"):
        if getattr(arguments, key) is not None and not getattr(arguments, needs):
            raise InputError(f"--{key.replace('_', '-')} goes with --{needs}")
    if arguments.vertical_lengthscale is not None:
        checked_number("--vertical-lengthscale", arguments.vertical_lengthscale, 1e-3, 1e6)
    if arguments.casts is not None:
        checked_number("--casts", arguments.casts, 1, MAX_CASTS)
    if (
        sum(each is not None for each in (arguments.altitude, arguments.altitudes, arguments.casts))
        > 1
    ):
        raise InputError("give only one of --altitude, --altitudes and --casts")
    flag = "--casts" if arguments.casts else "--altitudes" if arguments.altitudes else ""
    for key in ("roads", "until", "start_from") * bool(flag):
        if getattr(mission, key):
            raise InputError(f"{flag} plans for a volume, but `{key}` is about a plane; drop one")


def casts(
    arguments: argparse.Namespace, mission: Mission, prior: Prior, margin: float, warn: Warn
) -> Planned:
    depth = None
    if arguments.bed:
        cells = mission.area.grid(np.sqrt(mission.area.area / 1000))
        with blaming("--bed"):
            level = read_bed(arguments.bed, Frame.about(mission.origin), cells, warn)
            if not (sign := np.sign(np.median(level(cells)))):
                raise InputError(f"{arguments.bed} has no water in most of the area")

        def depth(places: Array) -> Array:
            return sign * level(places)

    water = Water.of(mission, depth)
    layers = Layers(water.levels, float(water.levels[0]), water.wet)
    return plan_casts(mission, prior, water, arguments.casts, margin), layers


def flights(
    arguments: argparse.Namespace, mission: Mission, prior: Prior, **limits: Any
) -> Planned:
    layers = Layers.of_altitudes(arguments.altitudes, arguments.vertical_lengthscale)
    return {
        robot.name: plan_flight(mission, robot, prior, arguments.altitudes, layers, **limits)
        for robot in mission.robots
    }, layers
