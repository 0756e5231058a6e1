"""Planners by the names that mission files use."""

from typing import Any

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.planning.bal import BAL, APrioriGreedy, ImplicitExploration
from gp_sensing.planning.centralized import CAS
from gp_sensing.planning.greedy import DAS, Nearest, Random
from gp_sensing.planning.informative import Informative
from gp_sensing.planning.lawnmower import Lawnmower
from gp_sensing.planning.mutual_information import MutualInformation
from gp_sensing.planning.planner import Planner
from gp_sensing.planning.rc_das import RCDAS
from gp_sensing.planning.zones import Zone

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
}


def make_planner(name: str, zone: Zone, *, seed: int = 0, **options: Any) -> Planner:
    if name not in PLANNERS:
        raise InputError(f"unknown planner {name!r}; choose from {', '.join(PLANNERS)}")
    return PLANNERS[name](zone, np.random.default_rng(seed), **options)
