"""Stops a vehicle whose driver has died. The expert holds these."""

from functools import partial

from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Twist, TwistStamped

from gp_sensing.deploy.vehicles import AUTOPILOTS, VELOCITIES
from gp_sensing.nodes.node import BaseNode


class Brakes:
    """`apply` sends the vehicle a zero velocity, or cancels all of Nav2's goals."""

    def __init__(self, node: BaseNode) -> None:
        vehicle, namespace = node.vehicle(), node.vehicle_namespace()
        if vehicle == "nav2":
            service = f"{namespace}/navigate_to_pose/_action/cancel_goal"
            self.apply = partial(
                node.create_client(CancelGoal, service).call_async, CancelGoal.Request()
            )
            return
        autopilot = vehicle in AUTOPILOTS
        kind = TwistStamped if autopilot or node.stamped_commands() else Twist
        topic = f"{namespace}/{VELOCITIES}" if autopilot else "cmd_vel"
        self.apply = partial(node.create_publisher(kind, topic, 1).publish, kind())
