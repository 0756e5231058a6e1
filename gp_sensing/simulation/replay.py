"""Runs the localizer on a recorded drive."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.poses import between, compose
from gp_sensing.io.drive_log import Event, Kind, Log
from gp_sensing.io.results.trajectory import Trajectory
from gp_sensing.localization import Localizer
from gp_sensing.localization.positioning.odometry_history import interpolate

SAME_TIME = 1e-5  # seconds


@dataclass(frozen=True)
class Start:
    """The pose and time at which a replay begins."""

    pose: Array | None  # None: anywhere on the map
    t: float = -np.inf  # what comes earlier is skipped


def find_start(log: Log, given: Array | None, *, has_map: bool) -> Start:
    """The given pose, else the first reference, else anywhere on the map, else odometry's own."""
    if given is not None:
        return Start(given)
    if log.first_reference and np.isfinite(log.first_reference.data).all():
        return Start(log.first_reference.data, log.first_reference.t)
    if has_map:
        return Start(None)
    if log.first_reference:
        raise InputError("the first reference has no ref_yaw; give the start with --initial-pose")
    return Start(next((e.data for e in log.events() if e.kind is Kind.ODOMETRY), np.zeros(3)))


class Replay:
    """Localizes a drive, with a row for what was known at each odometry event.

    The reference is only kept for scoring.
    """

    def __init__(self, localizer: Localizer, since: float = -np.inf) -> None:
        self._localizer, self._since = localizer, since
        self.rows: list[list[float]] = []
        self._references: list[list[float]] = []
        self._seconds: list[float] = []

    def run(self, events: Iterable[Event]) -> Trajectory:
        localizer, rows = self._localizer, self.rows
        readings, used, value = [], False, np.nan
        for t, kind, data, sensor in events:
            if kind is Kind.REFERENCE:
                self._references.append([t, *data])
            elif t >= self._since:
                began = time.perf_counter()
                if kind is Kind.READING:
                    updated = localizer.add_reading(t, data, sensor=sensor)
                    readings.append(t)
                    used = used or bool(data and localizer.knows(data))
                    value = np.mean(list(data.values())) if data else value
                else:
                    updated = localizer.add_odometry(t, data)
                    now = localizer.estimate()
                    rows.append([t, *now.pose, *data, value, localizer.lost, *now.covariance.flat])
                if updated:
                    self._seconds.append(time.perf_counter() - began)
        if not rows:
            raise InputError("the log has no usable odometry after its start")
        if readings and not used:
            raise InputError("no reading has a channel that is both chosen and, with a map, in it")
        if not any(rows[0][0] <= t <= rows[-1][0] for t in readings):
            raise InputError(
                "no reading is stamped within the odometry's time; do they share a clock?"
            )
        return self.so_far()

    def so_far(self) -> Trajectory:
        """The track, even if `run` was interrupted. There must be `rows`."""
        table = np.array(self.rows)
        return Trajectory(
            t=table[:, 0],
            poses=table[:, 1:4],
            covariances=table[:, 9:].reshape(-1, 3, 3),
            odometry=table[:, 4:7],
            reference=interpolate(np.reshape(self._references, (-1, 4)), table[:, 0]),
            readings=table[:, 7],
            lost=table[:, 8] > 0,
            seconds=np.array(self._seconds),
        )


def replay(localizer: Localizer, events: Iterable[Event], since: float = -np.inf) -> Trajectory:
    return Replay(localizer, since).run(events)


def smoothed(localizer: Localizer, run: Trajectory) -> Trajectory:
    """The rows of `run`, with the best estimates in hindsight. The localizer has replayed it."""
    path = localizer.smooth()
    steps = (np.searchsorted(path.t, run.t + SAME_TIME) - 1).clip(0)
    then = np.searchsorted(run.t, path.t[steps] - SAME_TIME).clip(max=len(run.t) - 1)
    poses = compose(path.poses[steps], between(run.odometry[then], run.odometry))
    return replace(run, poses=poses, covariances=path.covariances[steps])
