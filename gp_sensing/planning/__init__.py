"""Where a robot samples next, within its zone and its budget."""

from gp_sensing.planning.budget import Budget
from gp_sensing.planning.planner import Planner, Situation
from gp_sensing.planning.registry import make_planner
from gp_sensing.planning.zones import Zone

__all__ = ["Budget", "Planner", "Situation", "Zone", "make_planner"]
