"""Where a robot samples next, within its zone and its budget."""

from gp_sensing import released
from gp_sensing.geometry.zones import Zone
from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planners.base import Planner, Situation
from gp_sensing.planning.planners.candidates import CandidatePlanner, best
from gp_sensing.planning.registry import make_planner

__all__ = ["Budget", "CandidatePlanner", "Planner", "Situation", "Zone", "best", "make_planner"]

__getattr__ = released.lookup(__name__)
