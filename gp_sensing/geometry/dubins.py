"""The shortest paths between poses for a vehicle with a least turning radius (Dubins, 1957).

Each is one of six words of three pieces: a full turn left or right, or a straight line.
Points are complex numbers here, so that turning is a product.
"""

import numpy as np

from gp_sensing.arrays import Array

# The pieces of each word: 1 turns left, -1 turns right, and 0 goes straight.
WORDS = np.array([[1, 0, 1], [-1, 0, -1], [1, 0, -1], [-1, 0, 1], [1, -1, 1], [-1, 1, -1]])
ROUND_OFF = 1e-6  # radians; a turn this little below zero counts as zero, and not as a full circle


def as_complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


def turn_centres(poses: Array, radius: float) -> Array:
    """The centres of the left and right turning circles of each pose, as complex (..., 2)."""
    to_left = 1j * radius * np.exp(1j * poses[..., 2])
    return as_complex(poses)[..., None] + to_left[..., None] * [1, -1]


def _turned(angle: Array) -> Array:
    return np.maximum((angle + ROUND_OFF) % (2 * np.pi) - ROUND_OFF, 0)


def piece_lengths(starts: Array, ends: Array, radius: float) -> Array:
    """The lengths of the pieces of each Dubins path, as (..., 6 words, 3 pieces).

    The (..., 3) poses broadcast. An impossible word has an infinite length.
    """
    leaving, arriving = turn_centres(starts, radius), turn_centres(ends, radius)
    lengths = np.empty((*np.broadcast_shapes(starts.shape, ends.shape)[:-1], 6, 3))
    for k, (first, middle, last) in enumerate(WORDS):
        across = arriving[..., (1 - last) // 2] - leaving[..., (1 - first) // 2]
        gap, direction = np.abs(across), np.angle(across)
        if middle:  # a third circle touches both
            possible, swing = gap <= 4 * radius, np.arccos(np.minimum(gap / (4 * radius), 1))
            enter = direction + first * (swing + np.pi / 2)
            leave = direction - first * (swing + np.pi / 2)
            between = radius * (np.pi + 2 * swing)
        else:  # a line touches both
            offset = radius * (last - first)
            possible = gap >= abs(offset) * (1 - 1e-9)
            between = np.sqrt(np.maximum(gap**2 - offset**2, 0))
            enter = direction - np.arctan2(offset, between)
            enter = leave = np.where(gap > 1e-9 * radius, enter, starts[..., 2])
        lengths[..., k, 0] = radius * _turned(first * (enter - starts[..., 2]))
        lengths[..., k, 1] = np.where(possible, between, np.inf)
        lengths[..., k, 2] = radius * _turned(last * (ends[..., 2] - leave))
    return lengths


def shortest_lengths(starts: Array, ends: Array, radius: float) -> Array:
    return piece_lengths(starts, ends, radius).sum(axis=-1).min(axis=-1)


def turn_costs(poses: Array, points: Array, radius: float) -> Array:
    """How much longer than the straight line it is to turn towards each point, and drive there.

    A point inside the turning circle would need a loop. Poses and points broadcast.
    """
    seen = (as_complex(points) - as_complex(poses)) * np.exp(-1j * poses[..., 2])
    from_centre = seen.real + 1j * (np.abs(seen.imag) - radius)  # as if it lay to the left
    gap = np.abs(from_centre)
    straight = np.sqrt(np.maximum(gap**2 - radius**2, 0))
    turn = _turned(np.angle(from_centre) + np.arctan2(radius, straight))
    inside = np.maximum(radius - gap, 0) / radius
    return np.maximum(radius * (turn + 2 * np.pi * inside) + straight - np.abs(seen), 0)


def advanced(poses: Array, lengths: Array, curvatures: Array | float) -> Array:
    """The poses after driving those lengths on arcs of those curvatures."""
    turn = lengths * curvatures
    chord = lengths * np.sinc(turn / (2 * np.pi)) * np.exp(1j * (poses[..., 2] + turn / 2))
    x, y = poses[..., 0] + chord.real, poses[..., 1] + chord.imag
    return np.stack([x, y, poses[..., 2] + turn], axis=-1)


def trace(starts: Array, words: Array, pieces: Array, radius: float, count: int) -> Array:
    """Poses along n Dubins paths, `count` for each piece, as (n, 1 + 3 count, 3)."""
    poses, shares = [starts[:, None]], np.linspace(0, 1, count + 1)[1:]
    for turn, length in zip(WORDS[words].T, pieces.T, strict=True):
        poses.append(advanced(poses[-1][:, -1:], length[:, None] * shares, turn[:, None] / radius))
    return np.concatenate(poses, axis=1)


def tangent_corners(poses: Array) -> Array:
    """For traced (n, k, 3) poses, where the tangents at each two in a row meet: (n, k - 1, 2)."""
    steps = np.diff(poses, axis=1)
    reach = np.hypot(steps[..., 0], steps[..., 1]) / 2 / np.cos(steps[..., 2] / 2)
    return advanced(poses[:, :-1], reach, 0)[..., :2]
