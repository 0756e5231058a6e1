"""When to launch vehicles from one dock. They follow waypoints, so they cannot give way."""

from collections.abc import Mapping

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.robot.traffic import precedence
from gp_sensing.mission.waypoints.route import Route

LEEWAY = 5  # seconds by which two vehicles may be early or late against each other
# A copter's m/s up, down, and down the FINAL metres: the slower of ArduPilot's and PX4's defaults.
CLIMB, DESCENT, TOUCHDOWN, FINAL = 1.5, 1.5, 0.5, 10.0
CLEARING = 60  # seconds to disarm a copter that has landed, and carry it off the spot


def launch_delays(
    mission: Mission, routes: Mapping[str, Route], hold: float, altitude: float = 0.0
) -> dict[str, int]:
    """The seconds after the first launch at which each vehicle sets off, in the order of launch.

    Each is the soonest at which it keeps `separation` from those before it, at `drive.speed` and
    with `hold` seconds at each stop. A vehicle counts from its launch to the end of its route,
    and a copter with an `altitude` also while it climbs and lands.
    """
    launched: list[tuple[int, Array]] = []
    # Positions are a second apart, so two vehicles may be this much nearer in between.
    gap, order = mission.separation + mission.drive.speed, precedence(mission)
    for name in order:
        places = _each_second(routes[name], mission.drive.speed, hold)
        landing = altitude / DESCENT + min(altitude, FINAL) * (1 / TOUCHDOWN - 1 / DESCENT)
        waits = round(altitude / CLIMB), round(landing + CLEARING * bool(altitude))
        places = np.pad(places, waits, "edge")
        delay = launched[-1][0] if launched else 0
        while any(_meet(theirs, places, delay - then, gap) for then, theirs in launched):
            delay += 1
        launched.append((delay, places))
    return {name: delay for name, (delay, _) in zip(order, launched, strict=True)}


def _each_second(route: Route, speed: float, hold: float) -> Array:
    """The vehicle's positions, as complex numbers."""
    leaves = route.distances / speed + hold * route.stops.cumsum()
    times = np.column_stack([leaves - hold * route.stops, leaves]).ravel()
    return np.interp(np.arange(times[-1] + 1), times, (route.points @ [1, 1j]).repeat(2))


def _meet(first: Array, second: Array, delay: int, gap: float) -> bool:
    for shift in range(delay - LEEWAY, delay + LEEWAY + 1):
        one, other = first[max(shift, 0) :], second[max(-shift, 0) :]
        if np.any(np.abs(one[: len(other)] - other[: len(one)]) < gap):
            return True
    return False
