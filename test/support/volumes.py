"""Casts through a thermocline, and flights through a plume."""

import numpy as np
import pandas as pd

SIZE = np.array([1000.0, 600.0])


class Lake:
    """A thermocline that slopes, with an internal wave on it, and water that warms to one side."""

    def __init__(self, seed, *, wave=0.7):
        self.rng = rng = np.random.default_rng(seed)
        angles = rng.uniform(0, 2 * np.pi, 3)
        self._ways = np.column_stack([np.cos(angles), np.sin(angles)])
        self._wave, self.width = wave, rng.uniform(0.5, 1.5)

    def thermocline(self, X):
        slope, wave, _ = ((X[:, :2] - SIZE / 2) @ self._ways.T).T
        return 12 + 0.007 * slope + self._wave * np.sin(wave / 130)

    def __call__(self, X):
        warm = 1 / (1 + np.exp((X[:, 2] - self.thermocline(X)) / self.width))
        side = (X[:, :2] - SIZE / 2) @ self._ways[2] / 1000
        return 8 + warm * (11 + side) - 0.03 * X[:, 2]

    @staticmethod
    def bed(X):
        return 30 - 18 * np.sum((2 * X[:, :2] / SIZE - 1) ** 2, axis=1) / 2

    def casts(self, count=24, step=0.25, drift=3.0):
        """At jittered places, each down to the bed."""
        columns = round(np.sqrt(count * 1.5))
        cells = np.column_stack([np.arange(count) % columns, np.arange(count) // columns])
        places = (cells + self.rng.uniform(0.1, 0.9, (count, 2))) / (cells.max(axis=0) + 1) * SIZE
        rows = []
        for place in places:
            z = np.arange(0.3, self.bed(place[None])[0] - 0.3, step)
            drifted = place + np.outer(z / 30, self.rng.normal(0, drift, 2))
            rows.append(np.column_stack([drifted, z]))
        X = np.vstack(rows)
        values = self(X) + self.rng.normal(0, 0.03, len(X))
        return pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "depth": X[:, 2], "temp (degC)": values})

    def points(self, count):
        X = self.rng.uniform(0.05, 0.95, (count, 3)) * [*SIZE, 30]
        return X[X[:, 2] < self.bed(X)]


def plume(X):
    rise = X[:, 2] - 25 - 0.05 * X[:, 0]
    return 2 + 20 * np.exp(-(((X[:, 1] - 100) / 40) ** 2 + (rise / 18) ** 2 + (X[:, 0] / 250) ** 2))


def flights(heights=(20, 35, 50), seed=0):
    """Lanes at each height, after a take-off."""
    rng, rows = np.random.default_rng(seed), [[0, 0, z] for z in np.arange(0.0, heights[0])]
    for k, z in enumerate(heights):
        for lane, y in enumerate(np.arange(10 * (k % 2), 201, 25)):
            rows += [[x, y, z] for x in np.arange(0, 301, 5)[:: -1 if lane % 2 else 1]]
    X = np.array(rows, dtype=float) + rng.normal(0, 0.3, (len(rows), 3))
    values = plume(X) + rng.normal(0, 0.1, len(X))
    return pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "altitude": X[:, 2], "methane": values})
