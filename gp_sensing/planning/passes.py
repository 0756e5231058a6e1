"""A survey that must first see all of its ground coarsely is made in several passes."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gp_sensing.arrays import Array
from gp_sensing.geometry.zones import Zone
from gp_sensing.objective import Objective, Until
from gp_sensing.planning.budget import Budget

SWEEP = 1 / 3  # the share of the budget that goes into a first look, before an objective is pursued
# With `until`, the first pass is about this many lanes across the zone. Two would be one loop,
# whose samples are too few to fit a model that may end the survey, and leave its middle unseen.
FIRST_LANES = 4
STOPS_A_LANE = 4


class Pass(NamedTuple):
    """A part of a survey, planned as if the budget ended with it."""

    end: float  # metres of budget spent by then
    objective: Objective
    angle: float | None = None  # of its lanes, if they must have one


def is_seen(zone: Zone, budget: float, earlier: Array) -> bool:
    """Whether samples at those places leave hardly any gap as wide as a sweep would."""
    if not len(earlier):
        return False
    spacing = Budget(SWEEP * budget).spacing(zone)
    gaps = KDTree(earlier).query(zone.candidates(spacing / 4))[0]
    return bool(np.quantile(gaps, 0.95) < spacing / 2)


def passes(
    zone: Zone,
    budget: float,
    sensing_cost: float,
    objective: Objective,
    until: Until,
    *,
    seen: bool,
    patrols: bool = False,
    lap: float = np.inf,
    seeks_flow: bool = False,
) -> list[Pass]:
    """The passes of one robot. `seen` says whether earlier samples already cover its zone.

    An objective pursued at once would miss whatever the first few samples give no hint of. With
    `until`, each pass doubles what has been spent, so that the map improves everywhere together.
    A watch has a pass for each `lap` of that many metres, unless its planner `patrols`, and so
    returns by itself. Only ground that is passed twice shows a flow, so a survey in lanes that
    `seeks_flow` begins with two sets that cross.
    """
    if patrols:
        return [Pass(budget, objective)]
    if lap < budget:
        laps = np.linspace(0, budget, max(round(budget / lap), 1) + 1)[1:].tolist()
        return [
            Pass(end, Objective() if end < budget and not k else objective)
            for k, end in enumerate(laps)
        ]
    if seeks_flow and not until:
        return [
            Pass(budget / 4, objective, 0),
            Pass(budget / 2, objective, np.pi / 2),
            Pass(budget, objective),
        ]
    sweep = 0.0 if seen or objective.kind == "map" else SWEEP * budget
    ends = [sweep] if sweep else []
    if until:
        first = FIRST_LANES * (np.sqrt(zone.area) + STOPS_A_LANE * sensing_cost)
        doubling = first * 2.0 ** np.arange(max(np.log2(budget / (1.4 * first)), 0))
        if sweep:
            ends = [sweep := min(sweep, first)]
        ends += [float(end) for end in doubling if end > 1.4 * sweep]
    return [Pass(end, Objective() if end <= sweep else objective) for end in (*ends, budget)]
