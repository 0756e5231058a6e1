"""Planners by the names that mission files use."""

from typing import Any

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.planners.bal import BAL, APrioriGreedy, ImplicitExploration
from gp_sensing.planning.planners.base import Planner
from gp_sensing.planning.planners.cas import CAS
from gp_sensing.planning.planners.greedy import DAS, Nearest, Random
from gp_sensing.planning.planners.informative import Informative
from gp_sensing.planning.planners.lawnmower import Lawnmower
from gp_sensing.planning.planners.mutual_information import MutualInformation
from gp_sensing.planning.planners.patrol import Patrol
from gp_sensing.planning.planners.rc_das import RCDAS

PLANNERS: dict[str, type[Planner]] = {
    "informative": Informative,
    "rc_das": RCDAS,
    "das": DAS,
    "mutual_information": MutualInformation,
    "cas": CAS,
    "bal": BAL,
    "ie": ImplicitExploration,
    "apgd": APrioriGreedy,
    "nearest": Nearest,
    "random": Random,
    "lawnmower": Lawnmower,
    "patrol": Patrol,
}


def make_planner(name: str, zone: Zone, *, seed: int = 0, **options: Any) -> Planner:
    """The planner that a mission file calls `name`, for that zone and with those options."""
    if name not in PLANNERS:
        raise InputError(f"unknown planner {name!r}; choose from {', '.join(PLANNERS)}")
    return PLANNERS[name](zone, np.random.default_rng(seed), **options)
