"""A mission's settings, and the robot and base station that carry it out: values in, values out."""

from gp_sensing import released
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.config.parse import parse_mission
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.robot.member import Robot
from gp_sensing.mission.station.base_station import BaseStation

__all__ = ["BaseStation", "Mission", "Report", "Robot", "parse_mission"]

__getattr__ = released.lookup(__name__)
