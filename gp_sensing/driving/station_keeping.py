"""Holds a waiting boat in its place against a current or a wind."""

import cmath
import math

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import wrap
from gp_sensing.geometry.zones import Zone
from gp_sensing.localization.positioning.pose_tracker import PoseTracker
from gp_sensing.mission.config.vehicle import DriveSettings

SLACK = 0.5  # metres, beside the position's noise, that a vehicle must drift before it is held
COASTING = 3.0  # response times after which a vehicle's own way has gone
AT_REST, REST_TIME = 0.05, 3.0  # it is at rest if it moves under these metres in these seconds
# In turning radii: how far from its station it lies, and the room that it needs there.
TETHER, ROOM = 1.5, 3.5
TURNING_ROUND = math.pi / 3  # a station this far off the bow needs steerage way


class StationKeeper:
    """Weathervane control: the boat points at its station, and drives harder the further off it is.

    It so comes to lie downstream of the station with its bow into the current, which it need not
    know (Fossen and Strand, 2001). Only a vehicle that drifts is held: one that slides sideways, or
    never comes to rest. So a paused robot on wheels can be driven by hand.
    """

    def __init__(self, area: Zone | None, tracker: PoseTracker) -> None:
        self._area, self._tracker = area, tracker
        self.release()

    def release(self) -> None:
        self.station: Array | None = None
        self._stopped_at: float | None = None
        self._last = self._coasted_to = np.empty(0)  # by the odometry
        self._sideways, self._rested, self._side, self._furthest = 0.0, False, 0.0, math.inf

    @property
    def lost(self) -> bool:
        """Whether it is much further from its station than turning round can explain."""
        return self.station is not None and self._way()[0] > self._furthest

    def command(self, settings: DriveSettings) -> tuple[float, float]:
        """Speed and rate of turn. Call it with each odometry while the vehicle waits."""
        radius, slack = settings.turn_radius, SLACK + 3 * self._tracker.noise
        if self.station is None:
            if not self._drifts(settings, slack):
                return 0.0, 0.0
            self.station = self._with_room(ROOM * radius + 4 * slack)
            self._furthest = self._way()[0] + 2 * ROOM * radius + 10 * slack
        distance, bearing = self._way()
        beyond = distance - max(TETHER * radius, slack)
        speed = min(max(beyond, 0) / (2 + 2 * settings.lag), settings.speed)
        if abs(bearing) < TURNING_ROUND:
            self._side = 0.0
        elif not radius:
            speed = 0.0
        elif beyond > 0 or self._side:
            self._side = self._side or self._free_side(radius, math.copysign(1, bearing))
            return settings.speed, self._side * min(settings.turn_rate, settings.speed / radius)
        most = min(settings.turn_rate, speed / radius if radius else math.inf) * (beyond > 0)
        return speed, min(max(bearing / max(2 * settings.lag, 0.5), -most), most)

    def _pose(self) -> Array:
        return self._tracker.pose(self._tracker.odometry.times[-1])

    def _way(self) -> tuple[float, float]:
        """The station's distance, and its bearing from the bow."""
        assert self.station is not None
        pose = self._pose()
        distance, direction = cmath.polar(complex(*(self.station - pose[:2])))
        return distance, float(wrap(direction - pose[2]))

    def _drifts(self, settings: DriveSettings, slack: float) -> bool:
        tracker, pose = self._tracker, self._tracker.odometry.poses[-1]
        if self._stopped_at is None:
            self._stopped_at, self._last, self._coasted_to = tracker.elapsed, pose, pose
        heading = self._last[2] + float(wrap(pose[2] - self._last[2])) / 2
        self._sideways += (complex(*(pose - self._last)[:2]) * cmath.exp(-1j * heading)).imag
        self._last, waited = pose, tracker.elapsed - self._stopped_at - COASTING * settings.lag
        self._coasted_to = pose if waited < 0 else self._coasted_to
        moved = math.dist(pose[:2].tolist(), self._coasted_to[:2].tolist())
        rest = AT_REST + 2 * tracker.noise  # noise takes longer to tell from a drift
        self._rested |= waited > REST_TIME * math.sqrt(rest / AT_REST) and moved < rest
        return abs(self._sideways) > slack or (moved > slack and not self._rested)

    def _with_room(self, room: float) -> Array:
        """The nearest place that is that far inside the area, or as far as the water allows."""
        here, area = self._pose()[:2], self._area
        for margin in room * 0.8 ** np.arange(10 * bool(area)):
            assert area
            place = area.pull_inside(here, margin)
            if place is not None and math.dist(place.tolist(), here.tolist()) < 2 * room:
                way = shapely.LineString([here, place])
                if not area.contains(here) or area.shape.covers(way):
                    return place
        return here

    def _free_side(self, radius: float, shorter: float) -> float:
        """1 to turn left, or -1 for right: the shorter way, unless the other has more room."""
        if not self._area:
            return shorter
        x, y, yaw = self._pose().tolist()
        aside = shorter * radius * np.array([-math.sin(yaw), math.cos(yaw)])
        near, other = self._area.depth(np.array([x, y]) + np.array([aside, -aside]))[0]
        return shorter if near > min(2 * radius, other) else -shorter
