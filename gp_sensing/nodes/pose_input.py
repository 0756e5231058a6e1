"""The `pose` topic, whether it has poses or satellite fixes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.io import messages
from gp_sensing.localization import Estimate
from gp_sensing.localization.geodesy import Projection
from gp_sensing.localization.history import OdometryHistory
from gp_sensing.localization.satellite import Alignment
from gp_sensing.nodes.base import BaseNode


class PoseInput:
    """`yaw` is the robot's likely heading at the start, which fixes do not give."""

    def __init__(
        self,
        node: BaseNode,
        frame: str,
        origin: Projection | None,
        yaw: float,
        odometry: OdometryHistory,
        deliver: Callable[[Estimate], None],
    ) -> None:
        self._node, self._frame, self._origin = node, frame, origin
        self._odometry, self._deliver, self._alignment = odometry, deliver, Alignment(yaw)
        node.subscribe_any((*messages.POSE_TYPES, messages.FIX), "pose", self._on_message)

    def _on_message(self, type_name: str, message: Any) -> None:
        if type_name != messages.FIX:
            messages.check_frame(message, self._frame)
            self._deliver(messages.read_estimate(message))
        elif self._origin is None:
            raise InputError("a NavSatFix needs a mission in degrees, or one with an `origin`")
        elif self._odometry:
            position = self._origin.metres(messages.read_fix(message))
            covariance = np.reshape(message.position_covariance, (3, 3))[:2, :2]
            if (
                not np.all(np.abs(covariance) < messages.FARTHEST)
                or covariance.diagonal().min() < 0
            ):
                raise InputError("the covariance is negative or not finite")
            t = self._node.stamp_of(message, self._odometry.times[-1])
            self._deliver(self._alignment.add(t, position, covariance, self._odometry.at(t)))
