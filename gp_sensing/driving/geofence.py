"""Whether a vehicle is leaving the area or entering a no-go polygon."""

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.mission.config.mission import Mission

# A road's half-width, as a share of the area's size; roads may lead outside the area.
ROAD_WIDTH = 0.02
FORESIGHT = 1.5  # seconds, at least, that a vehicle is taken to need to stop


class Geofence:
    """The ground that a vehicle may be on: the area and its roads, less the no-go polygons."""

    def __init__(self, mission: Mission) -> None:
        self._shape = mission.area.shape
        if mission.roads:
            roads = shapely.multilinestrings(mission.roads.segments)
            self._shape |= roads.buffer(ROAD_WIDTH * mission.area.extent)
        self._no_go = [zone.shape for zone in mission.no_go]
        shapely.prepare(self._shape)
        self._excused = self._room = 0.0

    def beyond(self, position: Array) -> float:
        """The metres from `position` to the permitted ground; 0 if it is on it."""
        if shapely.intersects_xy(self._shape, *position):
            return 0.0
        return float(self._shape.distance(shapely.Point(position)))

    def excuse(self, position: Array, room: float) -> None:
        """Let the vehicle come back from here, going up to `room` further out to turn."""
        self._excused, self._room = self.beyond(position) + room, room

    def breach(self, position: Array, run_on: Array, tolerance: float) -> str:
        """A description of the breach, or "". `run_on` is its displacement if stopped now."""
        places = np.array([position, position + run_on])
        inside = shapely.intersects_xy(self._shape, *places.T).all()  # as it nearly always is
        now, then = (0.0, 0.0) if inside else map(self.beyond, places)
        allowed = tolerance + self._excused
        if now:
            self._excused = min(self._excused, now + self._room)
        elif self._excused and self._shape.boundary.distance(shapely.Point(position)) > self._room:
            self._excused = 0.0  # it is well inside again
        if max(now, then) <= allowed:
            return ""
        where = shapely.Point(position if now > allowed else position + run_on)
        closed = next((k for k, shape in enumerate(self._no_go) if shape.intersects(where)), None)
        if now > allowed:
            place = "outside the area" if closed is None else f"inside no_go[{closed}]"
            return f"it is {now:.1f} m {place}, at {np.round(position, 1).tolist()}"
        motion = "out of the area" if closed is None else f"into no_go[{closed}]"
        return f"it is running {motion}, at {np.round(position, 1).tolist()}"
