"""Gives goals to Nav2's NavigateToPose action, and the closed ground to its costmaps."""

import time
from functools import partial
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient

from gp_sensing.arrays import Array
from gp_sensing.driving.keepout import keepout_mask
from gp_sensing.driving.pilot import Pilot
from gp_sensing.errors import InputError
from gp_sensing.mission import Mission
from gp_sensing.nodes import convert
from gp_sensing.nodes.node import BaseNode, latched
from gp_sensing.nodes.positioning.pose_input import PoseInput
from gp_sensing.nodes.vehicles.output import Output

RETRY_AFTER, ANSWER_WITHIN = 1.0, 5.0  # seconds
# A goal is given up if Nav2 has tried it for these seconds, and fails. One that fails sooner, as
# on an error of tf, is offered again until drive.goal_timeout.
EARNEST = 10.0
REPEATED = 2  # rejections or quick failures in a row that are worth a warning
# The controller's and the planner's error codes. Jazzy sends no words with them.
ERRORS = {
    102: "a tf error in the controller",
    103: "an invalid path",
    104: "the controller's patience is exceeded",
    105: "no progress",
    106: "no valid control",
    202: "a tf error in the planner",
    203: "the start is outside the map",
    204: "the goal is outside the map",
    205: "the start is occupied",
    206: "the goal is occupied",
    207: "the planner timed out",
    208: "no valid path",
}
HANG = 1.0  # seconds; after such a stall of the driver, a cancelled goal is the expert's doing
FAR = 1.5  # metres beyond goal_tolerance at which Nav2's success counts as a failure
KEEPOUT_FILTER = 0  # CostmapFilterInfo.type


class Nav2(Output):
    """Sends the pilot's goals to Nav2, and reports their results back to the pilot."""

    def __init__(
        self,
        node: BaseNode,
        pilot: Pilot,
        poses: PoseInput,
        namespace: str,
        mission: Mission | None,
    ) -> None:
        super().__init__(node, pilot, poses)
        try:
            from nav2_msgs.action import NavigateToPose
        except ImportError:
            raise InputError(
                "vehicle nav2 needs nav2_msgs: sudo apt install ros-$ROS_DISTRO-nav2-msgs"
            ) from None
        self._action, self._name = NavigateToPose, f"{namespace}/navigate_to_pose"
        self._client = ActionClient(node, NavigateToPose, self._name)
        self._goal: Array | None = None  # the pilot's goal that was last offered
        self._request: object = None  # a token for the pending request; answers to others are stale
        self._handle: Any = None
        self._due = self._accepted_at = 0.0  # by the odometry's clock
        self._rejections, self._failures, self._error = 0, 0, ""
        self._ticked_at = self._hung_at = -np.inf
        node.every(HANG / 4, self._tick)
        self._has_no_go = bool(mission and mission.no_go)
        self._mask = self._publish_mask(mission, namespace) if mission else None

    def update(self) -> None:
        pilot, now = self._pilot, self._pilot.tracker.elapsed
        station = pilot.station()
        if (goal := station if pilot.goal is None else pilot.goal) is not self._goal:
            self.stop()
            self._goal, self._due = goal, self._due * bool(self._rejections or self._failures)
        if self._handle and now > self._accepted_at + EARNEST:
            self._failures = 0
        if not ((pilot.driving or pilot.holding) and self._client.server_is_ready()):
            self.stop()
        elif self._goal is not None and self._handle is None and now >= self._due:
            head = convert.header(self._node.now(), self._poses.frame)
            request = self._action.Goal(
                pose=convert.stamped_pose(head, np.append(self._goal, 0)[:3])
            )
            self._request, self._due = object(), now + ANSWER_WITHIN
            answer = self._client.send_goal_async(request)
            answer.add_done_callback(partial(self._on_answer, self._request))

    def stop(self) -> None:
        if self._handle:
            self._handle.cancel_goal_async()
        self._request = self._handle = None

    def unheard(self) -> str:
        if not self._client.server_is_ready():
            return f"there is no action server {self._name}; start Nav2, or set vehicle_namespace"
        if self._rejections >= REPEATED:
            return f"{self._name} rejects its goals; is Nav2 active, and has it an initial pose?"
        return ""

    def setback(self) -> str:
        return f"Nav2 aborts its goals{self._error}" * (self._failures >= REPEATED)

    def advice(self) -> str:
        if self._has_no_go and self._mask and not self._mask.get_subscription_count():
            return (
                f"nobody takes {self._mask.topic_name}, so Nav2 does not know of no_go; give its "
                "costmaps a KeepoutFilter, as docs/robots.md shows"
            )
        return ""

    def close(self) -> None:
        if self._handle:
            self.stop()
            time.sleep(0.3)  # an action client cannot wait for its request to arrive

    def _tick(self) -> None:
        now = time.monotonic()
        self._hung_at = now if HANG < now - self._ticked_at < np.inf else self._hung_at
        self._ticked_at = now

    def _on_answer(self, request: object, answer: Any) -> None:
        handle = answer.result()
        if request is not self._request:
            if handle.accepted:
                handle.cancel_goal_async()
        elif handle.accepted:
            self._handle, self._rejections = handle, 0
            self._due = self._accepted_at = self._pilot.tracker.elapsed
            handle.get_result_async().add_done_callback(partial(self._on_result, request))
        else:
            self._rejections += 1
            self._due = self._pilot.tracker.elapsed + RETRY_AFTER

    def _on_result(self, request: object, answer: Any) -> None:
        pilot, status = self._pilot, answer.result().status
        if request is not self._request:
            return
        self._request = self._handle = None
        if self._goal is None or pilot.goal is not self._goal:
            self._due = pilot.tracker.elapsed + RETRY_AFTER
            return
        if status == GoalStatus.STATUS_CANCELED:
            self._tick()
            if time.monotonic() > self._hung_at + ANSWER_WITHIN:
                pilot.halt("somebody cancelled its goal in Nav2")
        elif status == GoalStatus.STATUS_SUCCEEDED:
            self._failures = 0
            self._on_success(self._goal)
        else:
            result, now = answer.result().result, pilot.tracker.elapsed
            code = getattr(result, "error_code", 0)
            said = getattr(result, "error_msg", "") or ERRORS.get(code, code and f"error {code}")
            self._error, self._due = f" ({said!s:.200})" * bool(said), now + RETRY_AFTER
            if now > self._accepted_at + EARNEST:
                pilot.end(reached=False, why=f"Nav2 gave up{self._error}")
            else:
                self._failures += 1

    def _on_success(self, goal: Array) -> None:
        pilot, tracker = self._pilot, self._pilot.tracker
        away = np.hypot(*(tracker.pose(tracker.odometry.times[-1]) - goal)[:2])
        why = f"Nav2 says that it is there, {away:.1f} m away; do its poses differ from ours?"
        pilot.end(reached=bool(away < FAR + pilot.settings.goal_tolerance), why=why)

    def _publish_mask(self, mission: Mission, namespace: str) -> Any:
        from nav2_msgs.msg import CostmapFilterInfo

        node, (closed, corner, size) = self._node, keepout_mask(mission)
        head = convert.header(node.now(), self._poses.frame)
        masks = node.create_publisher(OccupancyGrid, f"{namespace}/keepout_filter_mask", latched())
        masks.publish(convert.grid_message(head, 100 * closed.astype(np.int8), corner, size))
        info = CostmapFilterInfo(
            header=head,
            type=KEEPOUT_FILTER,
            filter_mask_topic=masks.topic_name,
            base=0.0,
            multiplier=1.0,
        )
        for topic in "costmap_filter_info", "keepout_costmap_filter_info":  # Jazzy's, and Kilted's
            node.create_publisher(CostmapFilterInfo, f"{namespace}/{topic}", latched()).publish(
                info
            )
        return masks
