"""What the base station checks, so that one faulty robot cannot ruin the map."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.models.pooled import Pool
from gp_sensing.gp.prior import Prior
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import Bulletin, Report
from gp_sensing.mission.samples import Measurements, PooledSamples

ASTRAY = 0.1  # of its zone's size: how far outside it a robot's samples may lie
# How far from the other robots' median a robot's values may lie, in units of those robots' spread:
# all of its values together, and any single one.
ODD_ROBOT, ODD_VALUE = 100.0, 1e4
LEAP = 1e3  # a spike must also lie this many times further out than the robot's next value
MIN_VALUES, MIN_OTHERS = 5, 2


def check(mission: Mission, bulletin: Bulletin) -> None:
    """Raises InputError for what a sound robot of this mission cannot have sent."""
    report, zone = bulletin.report, mission.ground_of(bulletin.report.robot)
    if any(p and p.kernel.timed != mission.timed for p in (report.prior, report.state.prior)):
        raise InputError(f"{report.robot} does not use the mission's kernel, {mission.kernel}")
    if min(report.spent, report.distance, report.prior.noise_std) < 0:
        raise InputError(f"{report.robot} reports a negative distance or noise")
    rows = _rows(report)
    # A summary's support point is a centroid, which a concave zone need not hold.
    if len(rows) and len(outside := rows.points[~zone.contains(rows.points)]):
        away = shapely.distance(zone.shape.convex_hull, shapely.points(outside))
        if away.max() > ASTRAY * zone.extent:
            place = outside[away.argmax()].round(2).tolist()
            raise InputError(f"{report.robot} reports a sample at {place}, outside its zone")


def plausible(mission: Mission, rows: PooledSamples, own: PooledSamples) -> PooledSamples:
    """One neighbour's summary rows, less those whose values are absurd beside the robot's own."""
    if mission.value_range != Mission.value_range:
        return rows[Screen(*mission.value_range).passes(rows.values)]
    if len(own) < MIN_VALUES:
        return rows
    low, high = own.values.min(), own.values.max()
    sizes = np.abs(rows.values - (low + high) / 2)
    if low == high or sizes.max(initial=0) <= ODD_VALUE * (high - low):
        return rows
    return rows[sizes <= _spike_free_reach(np.append(high - low, np.sort(sizes)), high - low)]


def _spike_free_reach(sizes: Array, spread: float) -> float:
    """How far from the centre sound values lie at most, given all their distances in order.

    A plume has values of every size up to its peak, so only a leap marks a spike.
    """
    leaps = (sizes[1:] > ODD_VALUE * spread) & (sizes[1:] > LEAP * sizes[:-1])
    return float(sizes[leaps.argmax() + 1] / 2) if leaps.any() else np.inf


def _rows(report: Report) -> Measurements:
    return Measurements.joined(
        rows for rows in (report.samples, report.summary) if rows is not None
    )


class Screen(NamedTuple):
    """The values of one robot that are to be mapped: those from `low` to `high`."""

    low: float
    high: float
    left_out: str = "values outside the mission's value_range"

    def passes(self, values: Array) -> Array:
        return (self.low <= values) & (values <= self.high)


def screens(mission: Mission, values: Mapping[str, Array], channel: int = 0) -> dict[str, Screen]:
    """A screen for each robot some of whose values are absurd beside the other robots'.

    The first channel of a mission with a `value_range` goes by that alone.
    """
    if not channel and mission.value_range != Mission.value_range:
        screen = Screen(*mission.value_range)
        return {name: screen for name, own in values.items() if not screen.passes(own).all()}
    judges = np.array([name for name, each in values.items() if len(each) >= MIN_VALUES], dtype=str)
    ordered = (np.sort(values[name]) for name in judges)
    ranges = np.reshape(
        [each[[len(each) // 10, -1 - len(each) // 10]] for each in ordered], (-1, 2)
    )
    found = {}
    for name, own in values.items():
        others = ranges[judges != name]
        if len(own) and len(others) >= MIN_OTHERS and (spread := float(np.ptp(others))):
            sizes = np.sort(np.abs(own - (centre := float(np.median(others)))))
            if sizes[0] > ODD_ROBOT * spread:
                said = f"all its samples, which read about {np.median(own):.3g}"
                found[name] = Screen(np.inf, -np.inf, said)
            elif (reach := _spike_free_reach(sizes, spread)) < np.inf:
                said = f"values that are over {reach:.3g} from {centre:.3g}"
                found[name] = Screen(centre - reach, centre + reach, said)
    return found


def is_sound(prior: Prior, pool: Pool) -> bool:
    """Whether a robot's prior is in scale with its samples."""
    values = pool.means
    std, size = np.sqrt(prior.kernel.diagonal(pool.points[:1]))[0], np.abs(values).max() or 1.0
    return max(abs(prior.mean), std, prior.noise_std) < 100 * size and std > 1e-3 * values.std()
