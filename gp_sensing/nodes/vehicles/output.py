"""The interface between the driver and each kind of vehicle."""

from abc import ABC, abstractmethod

from gp_sensing.driving.pilot import Pilot
from gp_sensing.nodes.node import BaseNode
from gp_sensing.nodes.positioning.pose_input import PoseInput


class Output(ABC):
    """Turns what the `Pilot` wants into the commands of one kind of vehicle."""

    command = 0.0, 0.0  # the last speed and rate of turn, if velocities are sent

    def __init__(self, node: BaseNode, pilot: Pilot, poses: PoseInput) -> None:
        self._node, self._pilot, self._poses = node, pilot, poses

    @abstractmethod
    def update(self) -> None:
        """Do what the pilot now wants."""

    @abstractmethod
    def stop(self) -> None:
        """Stop the vehicle, until the next `update`."""

    @abstractmethod
    def unheard(self) -> str:
        """Why the vehicle takes no commands, if it does not."""

    def setback(self) -> str:
        """Why the vehicle takes its goals and yet does not follow them, if it says."""
        return ""

    def advice(self) -> str:
        """Any other warning for the user; empty if there is none."""
        return ""

    @abstractmethod
    def close(self) -> None:
        """Stop the vehicle, and wait for that command to arrive."""
