"""Files that users give us, and files that we give them."""

from gp_sensing.io.maps import load_map, save_map
from gp_sensing.io.mission_file import load_mission

__all__ = ["load_map", "load_mission", "save_map"]
