"""The difference between two surveys of one field, and where it is more than their errors."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from gp_sensing.arrays import Array
from gp_sensing.findings.draws import ErrorModel
from gp_sensing.findings.ground import Ground
from gp_sensing.findings.volume import Volume, summed_errors

FALSE_SHARE = (
    0.05  # of the ground that is called changed, at most this is expected to be so wrongly
)


class Epoch(NamedTuple):
    """One survey at the cells of a common grid: the field's mean and std, and its errors."""

    mean: Array
    std: Array
    errors: ErrorModel


@dataclass(frozen=True)
class Change:
    """After less before. Arrays have one value for each cell, and are NaN off the ground."""

    ground: Ground
    difference: Array
    std: Array
    significant: Array  # 1 for a significant rise, -1 for a fall, and else 0
    volumes: dict[str, Volume]  # gained and lost where it is significant; net over all the ground

    def summary(self) -> dict[str, Any]:
        areas, entries = self.ground.areas.ravel(), dict[str, Any]()
        for name, (value, interval) in self.volumes.items():
            entries |= {f"volume_{name}": value, f"volume_{name}_interval": list(interval)}
        risen, fallen = (float(areas @ (self.significant == sign)) for sign in (1, -1))
        shares = {"significant_share": (risen + fallen) / areas.sum()}
        return {"area": areas.sum(), "area_gained": risen, "area_lost": fallen} | shares | entries


def find_change(ground: Ground, before: Epoch, after: Epoch) -> Change:
    areas, rng = ground.areas.ravel(), np.random.default_rng(0)
    difference, std = (
        np.where(areas > 0, each, np.nan)
        for each in (after.mean - before.mean, np.hypot(before.std, after.std))
    )
    significant = np.where(areas > 0, 0.0, np.nan)
    scores = difference[areas > 0] / np.maximum(std[areas > 0], 1e-300)
    significant[areas > 0] = np.sign(scores) * discoveries(2 * ndtr(-np.abs(scores)))
    parts = areas * np.array([significant > 0, significant < 0, areas > 0])
    one, other = (
        summed_errors(ground.points, parts * np.nan_to_num(each.std), each.errors, rng)
        for each in (before, after)
    )
    sums = parts @ np.nan_to_num(difference) * [1, -1, 1] + 0.0
    volumes = map(Volume.around, sums, one + other)
    named = dict(zip(("gained", "lost", "net"), volumes, strict=True))
    return Change(ground, difference, std, significant, named)


def discoveries(p: Array) -> Array:
    """Which p-values are significant, by Benjamini and Hochberg's false discovery rate."""
    ordered = np.sort(p)
    passing = ordered[ordered <= FALSE_SHARE * np.arange(1, len(p) + 1) / len(p)]
    return p <= passing.max(initial=-1)
