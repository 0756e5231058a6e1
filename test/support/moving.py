"""Samples of fields that drift."""

import numpy as np

from gp_sensing.mission import parse_mission
from gp_sensing.simulation.fields import true_field

AREA = [0, 0, 100, 80]


def grid_track(step=2.5):
    """x, y and time along lanes one way and then the other, at 3 m/s."""
    corners = []
    for k, (length, width) in enumerate([(100, 80), (80, 100)]):
        across = np.linspace(5, width - 5, 7)[:: 1 - 2 * k]
        lanes = [[a, b] for n, b in enumerate(across) for a in (4, length - 4)[:: 1 - 2 * (n % 2)]]
        corners += [*np.array(lanes)[:, :: 1 - 2 * k]]
    driven = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
    at = np.arange(0, driven[-1], step)
    return np.column_stack([*(np.interp(at, driven, c) for c in np.transpose(corners)), at / 3])


def drifting(name, flow, track):
    """The true field, and its readings along the track."""
    simulation = {"field": name, "drift": list(map(float, flow))}
    mission = parse_mission({"area": AREA, "robots": 1, "budget": 9, "simulation": simulation})
    field = true_field(mission)
    values = np.array([field(row[None, :2], row[2])[0] for row in track])
    return field, values + np.random.default_rng(0).normal(0, 0.02 * values.std(), len(values))
