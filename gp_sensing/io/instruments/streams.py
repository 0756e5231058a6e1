"""Readings and positions that were logged apart, joined by their times."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.io.instruments.source import TIME, Source
from gp_sensing.localization.positioning.odometry_history import interpolate

RESTART = 5.0  # seconds by which a clock that goes back has started again


def joined(source: Source, track: Array, streams: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A row for each time of a reading, with where the vehicle then was.

    `track` is (time, lon, lat), with NaN where the receiver had no fix. Each stream is indexed by
    time. Readings outside the track, or in its gaps, are left out.
    """
    lost = np.asarray(~(np.abs(track[:, 1:]) <= [360, 90]).all(axis=1) | ~track[:, 1:].any(axis=1))
    if lost.all():
        raise InputError(f"{source.path} has no valid GPS fix, so its readings have no place")
    _check_one_run(source, track[~lost, 0])
    order = np.argsort(track[:, 0], kind="stable")
    track, lost = track[order], lost[order]
    # Readings of several sensors at one time share a row; those of one sensor never do.
    numbered = [s.set_index(s.groupby(level=0).cumcount(), append=True) for s in streams]
    frame = pd.concat(numbered, axis=1).sort_index().dropna(how="all")
    times = frame.index.get_level_values(0).to_numpy(dtype=float)
    places = _places(track[~lost], times)
    places[np.interp(times, track[:, 0], lost) > 0.5] = np.nan
    placed = np.isfinite(places[:, 0])
    if not placed.any():
        raise InputError(f"{source.path} has no reading from a time with a GPS fix")
    source.leave_out(np.sum(~placed), "readings from times with no fix")
    where = pd.DataFrame({TIME: times, "lon": places[:, 0], "lat": places[:, 1]})
    return pd.concat([where, frame.reset_index(drop=True)], axis=1)[placed]


def _places(track: Array, times: Array) -> Array:
    track = track[np.unique(track[:, 0], return_index=True)[1]]
    t, (lon, lat) = track[:, 0], track[len(track) // 2, 1:].tolist()
    projection = Projection(lat, lon, wide=True)
    poses = np.column_stack([t, projection.metres(track[:, 1:]), np.zeros(len(t))])
    places = projection.degrees(interpolate(poses, times)[:, :2]).round(10)
    # At the ends of the track, and of its gaps, a fix still serves for half of the usual step.
    nearest = np.interp(times, t, np.arange(len(t))).round().astype(int)
    reach = min(np.median(np.diff(t)) / 2, 1.0) if len(t) > 1 else 0.0
    near = ~np.isfinite(places[:, 0]) & (np.abs(t[nearest] - times) <= reach)
    places[near] = track[nearest[near], 1:]
    return np.where(np.isfinite(places), places, np.nan)


def _check_one_run(source: Source, times: Array) -> None:
    runs = np.split(times, np.flatnonzero(np.diff(times) < -RESTART) + 1)
    spans = sorted(tuple(np.quantile(run, [0.1, 0.9])) for run in runs if len(run) >= 10)
    if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        raise InputError(f"the clock of {source.path} starts again; split it into its runs")
