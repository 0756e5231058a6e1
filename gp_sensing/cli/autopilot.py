"""The flags that say which vehicle the waypoints are for."""

import argparse
from dataclasses import replace

from gp_sensing.errors import InputError
from gp_sensing.io.results.mavlink_mission import FIRMWARES, VEHICLES
from gp_sensing.mission.config.vehicle import AutopilotSettings
from gp_sensing.settings import checked_number


def add_autopilot(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    add = (group := parser.add_argument_group("the autopilot")).add_argument
    add("--firmware", choices=FIRMWARES, help="default: ardupilot")
    add("--vehicle", choices=VEHICLES, help="default: rover, or copter with --altitude")
    add("--altitude", type=float, metavar="METRES", help="of a copter, above where it takes off")
    return group


def chosen_autopilot(arguments: argparse.Namespace, given: AutopilotSettings) -> AutopilotSettings:
    """The settings, with the flags in place of those that they name, and the vehicle decided."""
    altitude = given.altitude
    if arguments.altitude is not None:
        altitude = checked_number("--altitude", arguments.altitude, 1, 10_000)
    vehicle = arguments.vehicle or given.vehicle
    if vehicle == "auto":
        vehicle = "copter" if altitude else "rover"
    if vehicle == "copter" and not altitude:
        raise InputError("a copter needs --altitude METRES: no height is safe everywhere")
    if vehicle != "copter" and arguments.altitude:
        raise InputError(f"--altitude is for a copter, not a {vehicle}")
    return replace(
        given,
        vehicle=vehicle,
        firmware=arguments.firmware or given.firmware,
        altitude=altitude if vehicle == "copter" else 0.0,
    )
