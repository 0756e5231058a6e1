"""A mission's settings, and the robot and base station that carry it out: values in, values out."""

from gp_sensing.mission.base_station import BaseStation
from gp_sensing.mission.config import Mission
from gp_sensing.mission.parse import parse_mission
from gp_sensing.mission.reports import Report
from gp_sensing.mission.robot import Robot

__all__ = ["BaseStation", "Mission", "Report", "Robot", "parse_mission"]
