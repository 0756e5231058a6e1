"""Takes the ways between lanes off the shore, and leaves them few waypoints."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone


def in_sight(zone: Zone, path: Array, moved: Array) -> Array:
    """The `moved` path, but with a point where it was if moving would take a leg over land."""
    moved = np.where(zone.contains(moved)[:, None], moved, path)
    changed = (moved != path).any(axis=1)
    while len(legs := np.flatnonzero(changed[:-1] | changed[1:])):
        blocked = legs[~zone.clear(moved[legs], moved[legs + 1])]
        changed[:] = False
        changed[np.append(blocked, blocked + 1)] = True
        changed &= (moved != path).any(axis=1)
        moved[changed] = path[changed]
    return moved


def eased(zone: Zone, path: Array, fixed: Array, room: float) -> tuple[Array, Array]:
    """The path with its bends up to `room` off the corners that they round, and fewer of them.

    Its rows `fixed` stay. It also returns the rows that are left.
    """
    rows, loose = np.arange(len(path)), ~np.isin(np.arange(len(path)), fixed)
    if not loose.any():
        return path, rows
    legs = np.diff(path, axis=0)
    legs /= np.hypot(*legs.T).clip(1e-300)[:, None]
    outward = np.pad(legs[:-1] - legs[1:], ((1, 1), (0, 0)))
    outward *= (loose / np.hypot(*outward.T).clip(1e-300))[:, None]
    for _ in range(4):
        moved = path + room / 4 * outward
        deeper = zone.depth(moved)[0] > zone.depth(path)[0]
        path = in_sight(zone, path, np.where(deeper[:, None], moved, path))
    idle = 0
    while idle < 2:  # every other bend is tried at once
        k = np.flatnonzero(loose[rows])
        k = k[k % 2 == idle]
        before, here, after = (path[rows[k + step]] for step in (-1, 0, 1))
        shortcuts = before[:, None] + np.linspace(0, 1, 9)[1:-1, None] * (after - before)[:, None]
        least = zone.depth(shortcuts.reshape(-1, 2))[0].reshape(-1, 7).min(axis=1)
        needless = zone.clear(before, after) & (least >= 0.5 * zone.depth(here)[0])
        rows, idle = np.delete(rows, k[needless]), (idle + 1) * (not needless.any())
    return path[rows], rows
