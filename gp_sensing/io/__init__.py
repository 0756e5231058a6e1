"""Files that users give us, and files that we give them."""

from gp_sensing import released
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.results.map_npz import load_map, save_map

__all__ = ["load_map", "load_mission", "save_map"]

__getattr__ = released.lookup(__name__)
