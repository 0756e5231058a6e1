"""Simulated drives through a known field."""

import numpy as np

from gp_sensing.localization.poses import between, compose

_RNG = np.random.default_rng(7)
WAVES, PHASES = _RNG.normal(0, 2, (2, 2, 60)), _RNG.uniform(0, 2 * np.pi, (2, 1, 60))


def field(points):
    """Two channels of unit variance, with a length scale of 0.5 m, as (n, 2)."""
    return np.cos(points @ WAVES + PHASES).sum(axis=-1).T / np.sqrt(30)


def along(points):
    dx, dy = np.gradient(points, axis=0).T
    return np.column_stack([points, np.arctan2(dy, dx)])


def laps(count, radius=1.5):
    angle = np.arange(0, 2 * np.pi * count, 0.1 / radius)
    return along(radius * np.column_stack([np.cos(angle), np.sin(angle)]))


def drive(truth, seed=0, bias=0.02):
    """Times, drifting odometry and readings along true poses."""
    rng, odometry = np.random.default_rng(seed), [np.zeros(3)]
    for step in between(truth[:-1], truth[1:]):
        length = np.hypot(*step[:2])
        error = 0.02 * np.sqrt(length) * rng.standard_normal(3) + [0, 0, bias * length]
        odometry.append(compose(odometry[-1], step + error))
    values = field(truth[:, :2]) + 0.05 * rng.standard_normal((len(truth), 2))
    readings = [{"a": a, "b": b} for a, b in values.tolist()]
    return 1 + 0.25 * np.arange(len(truth)), np.array(odometry), readings


def follow(localizer, times, odometry, readings):
    poses = []
    for t, pose, values in zip(times, odometry, readings, strict=True):
        localizer.add_odometry(t, pose)
        localizer.add_reading(t, values)
        poses.append(localizer.estimate().pose)
    return np.array(poses)


def errors(poses, truth):
    return np.linalg.norm(poses[:, :2] - truth[:, :2], axis=1)
