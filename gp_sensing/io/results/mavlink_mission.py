"""A route as the mission items that ArduPilot and PX4 take, and the two files that carry them.

The numbers are those of MAVLink's common message set.
"""

import json
import math
from dataclasses import dataclass
from typing import NamedTuple

import shapely
from shapely.geometry.polygon import orient

from gp_sensing.arrays import Array
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.mission.waypoints.route import Route

FIRMWARES = {"ardupilot": 3, "px4": 12}  # MAV_AUTOPILOT
VEHICLES = {"rover": 10, "boat": 11, "copter": 2}  # MAV_TYPE
NAV_WAYPOINT, NAV_LAND, NAV_TAKEOFF, DO_CHANGE_SPEED = 16, 21, 22, 178  # MAV_CMD
ABOVE_SEA_LEVEL, NO_POSITION, ABOVE_HOME = 0, 2, 3  # MAV_FRAME
GROUND_SPEED, THROTTLE_UNCHANGED = 1, -1
DECIMALS = 7  # of a degree, as MAVLink carries them: about a centimetre


@dataclass(frozen=True, kw_only=True)
class Autopilot:
    """What the waypoint files say, besides the route."""

    firmware: str
    vehicle: str
    speed: float  # m/s
    hold: int  # seconds at each stop; ArduPilot keeps only whole ones
    acceptance_radius: float  # metres; ArduPilot's rovers and copters use their own parameter
    altitude: float  # metres above home; 0 on the ground

    @property
    def other_items(self) -> int:
        """How many items are not points of the route: home, the speed and the waypoint before it,
        and for a copter, take-off and landing."""
        return 5 if self.vehicle == "copter" else 3


class Item(NamedTuple):
    """One MAVLink mission item."""

    command: int
    frame: int
    params: tuple[float, ...]  # seven; with a position, the last are latitude, longitude, altitude


def mission_items(
    route: Route, home: Array, origin: Projection, autopilot: Autopilot
) -> list[Item]:
    """The route as mission items, with home first. An aircraft lands at the route's end.

    The way home is made of waypoints, because a return to launch would cross no-go polygons.
    """
    places = origin.degrees(route.points)[:, ::-1].round(DECIMALS).tolist()
    # PX4 would face north at a yaw of 0, and takes NaN for "along the track". ArduPilot ignores it.
    yaw = math.nan if autopilot.firmware == "px4" else 0
    heights = (route if route.heights is not None else route.at(autopilot.altitude)).places[:, 2]
    radius = autopilot.acceptance_radius
    speed = GROUND_SPEED, autopilot.speed, THROTTLE_UNCHANGED, 0, 0, 0, 0
    items = [
        Item(NAV_WAYPOINT, ABOVE_HOME, (autopilot.hold * stop, radius, 0, yaw, *place, altitude))
        for place, stop, altitude in zip(
            places, route.stops.tolist(), heights.tolist(), strict=True
        )
    ]
    # ArduPilot's boats ignore a speed that comes while they hold their place, as they do at the
    # start and at a stop. So it follows a waypoint with no hold.
    passing = items[0]._replace(params=(0, *items[0].params[1:]))
    rest = items[1:] if items[0].params[0] == 0 else items
    items = [passing, Item(DO_CHANGE_SPEED, NO_POSITION, speed), *rest]
    if autopilot.vehicle == "copter":
        items.insert(
            0, Item(NAV_TAKEOFF, ABOVE_HOME, (0, 0, 0, yaw, *places[0], float(heights[0])))
        )
        items.append(Item(NAV_LAND, ABOVE_HOME, (0, 0, 0, yaw, *places[-1], 0)))
    # The autopilot replaces this home, whose height is not known here, with where it is armed.
    launch = origin.degrees(home[None])[0, ::-1].round(DECIMALS).tolist()
    return [Item(NAV_WAYPOINT, ABOVE_SEA_LEVEL, (0, 0, 0, 0, *launch, 0)), *items]


def waypoints_text(items: list[Item]) -> str:
    """QGC WPL 110: number, whether current, frame, command, the parameters, and auto-continue."""
    rows = [
        [k, int(k == 0), item.frame, item.command, *(f"{p:.{DECIMALS}f}" for p in item.params), 1]
        for k, item in enumerate(items)
    ]
    return "QGC WPL 110\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


def plan_text(
    items: list[Item], fence: shapely.Polygon, origin: Projection, autopilot: Autopilot
) -> str:
    """QGroundControl's plan. The fence's outline keeps the vehicle in; its holes keep it out."""
    home, *rest = items
    mission = {
        "version": 2,
        "firmwareType": FIRMWARES[autopilot.firmware],
        "vehicleType": VEHICLES[autopilot.vehicle],
        "cruiseSpeed": autopilot.speed,
        "hoverSpeed": autopilot.speed,
        "globalPlanAltitudeMode": 1,  # relative to home
        "plannedHomePosition": home.params[4:],
        "items": [
            {
                "type": "SimpleItem",
                "doJumpId": k,
                "command": item.command,
                "frame": item.frame,
                "params": [None if math.isnan(p) else p for p in item.params],
                "autoContinue": True,
            }
            for k, item in enumerate(rest, 1)
        ],
    }
    polygons = []
    for k, ring in enumerate([fence.exterior, *fence.interiors]):
        clockwise = shapely.get_coordinates(orient(shapely.Polygon(ring), -1))[:-1]
        corners = origin.degrees(clockwise)[:, ::-1].round(DECIMALS).tolist()
        polygons.append({"version": 1, "inclusion": k == 0, "polygon": corners})
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "gp_sensing",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": polygons},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(plan, indent=2, allow_nan=False) + "\n"
