"""What the error in the samples' positions does to a map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.spatial import KDTree

from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.mission.track import Track

NEAREST = 8  # rows of the tracks whose errors stand for a cell's
# Equally likely errors of a round Gaussian whose mean square is 1, as x + iy: rings of six.
_RADII = np.sqrt(-np.log(np.array([5, 3, 1]) / 6))
SHIFTS = np.ravel(
    _RADII
    / np.sqrt(np.mean(_RADII**2))
    * np.exp(2j * np.pi * (np.arange(6)[:, None] + np.arange(3) / 3) / 6)
)


def widened(grid: GridMap, resolution: float, tracks: Sequence[Track]) -> GridMap:
    """The mean and std of the map, when each part of it may be shifted as the tracks near it are.

    Nearby samples err together, so their errors move the map rather than adding noise to it.
    """
    if not (tracks := [track for track in tracks if len(track)]):
        return grid
    points = np.vstack([track.poses[:, :2] for track in tracks])
    variances = np.concatenate([track.stds[:, 0] for track in tracks]) ** 2
    near = KDTree(points).query(
        grid_points(grid.x, grid.y), range(1, min(NEAREST, len(points)) + 1)
    )
    cells = np.sqrt(variances[near[1]].mean(axis=1)).reshape(len(grid.y), -1) / resolution
    rows, columns = np.indices(cells.shape)
    means, stds = grid.mean.copy(), grid.std.copy()
    for mean, std in zip(means, stds, strict=True):
        if (unmapped := np.isnan(mean)).all():
            continue
        filled = tuple(
            distance_transform_edt(unmapped, return_distances=False, return_indices=True)
        )
        layers, (change, square) = (mean[filled], std[filled] ** 2), np.zeros((2, *cells.shape))
        for shift in SHIFTS:
            at = [rows + cells * shift.imag, columns + cells * shift.real]
            there, variance = (map_coordinates(a, at, order=1, mode="nearest") for a in layers)
            change += (there - mean) / len(SHIFTS)
            square += (variance + (there - mean) ** 2) / len(SHIFTS)
        mean += change
        std[:] = np.sqrt(square - change**2)
    return replace(grid, mean=means, std=stds)
