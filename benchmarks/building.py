"""Memory and time a step over 2 km on a 100 x 100 m floor, beside one room.

The field has a length scale of 0.5 m, and the filter 200 particles and no map.
"""

import resource
import time
from multiprocessing import Pool

from common import print_table

# isort: split
import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import between, compose
from gp_sensing.localization import Localizer, LocalizerSettings

STEP, CELL, LENGTHSCALE = 0.1, 0.1, 0.5
ODOMETRY_NOISE = np.array([0.02, 0.02, 0.005])  # a root metre


def route(side: float, metres: float, rng: np.random.Generator) -> Array:
    """Straight legs between random places."""
    corners = rng.uniform(0, side, (int(4 * metres / side), 2))
    driven = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
    x, y = (np.interp(np.arange(0, metres, STEP), driven, axis) for axis in corners.T)
    return np.column_stack([x, y, np.arctan2(np.gradient(y), np.gradient(x))])


def drive(side: float, metres: float) -> list[float]:
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((2, *[int(side / CELL) + 1] * 2))
    field = gaussian_filter(noise, LENGTHSCALE / CELL / np.sqrt(2), axes=(1, 2))
    truth = route(side, metres, rng)
    readings = np.transpose(
        [map_coordinates(f / f.std(), truth[:, :2].T / CELL, order=1) for f in field]
    )
    readings += 0.05 * rng.standard_normal(readings.shape)
    steps = between(truth[:-1], truth[1:])
    steps += ODOMETRY_NOISE * np.sqrt(STEP) * rng.standard_normal(steps.shape)

    localizer, odometry = (
        Localizer(truth[0], LocalizerSettings(method="gosgp", max_particles=200)),
        truth[0],
    )
    seconds = np.empty(len(truth))
    for t, (step, (a, b)) in enumerate(zip([np.zeros(3), *steps], readings, strict=True)):
        odometry, began = compose(odometry, step), time.process_time()
        localizer.add_odometry(t, odometry)
        localizer.add_reading(t, {"a": a, "b": b})
        seconds[t] = time.process_time() - began
    first, *_, last = (1e3 * part.mean() for part in np.array_split(seconds, 4))
    return [
        1e3 * seconds.mean(),
        first,
        last,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    ]


if __name__ == "__main__":
    with Pool(1, maxtasksperchild=1) as pool:  # a process each, for its own peak of memory
        room, floor = (pool.apply(drive, case) for case in ((5, 500), (100, 2000)))
    rows = [["Room, 500 m", *room, 1.0], ["Floor, 2 km", *floor, floor[0] / room[0]]]
    print_table(
        ["Drive", "ms a step", "First quarter", "Last quarter", "Peak MB", "Over the room's"], rows
    )
