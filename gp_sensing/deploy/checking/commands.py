"""Whether anything would take the commands of a robot's driver."""

from gp_sensing.deploy.checking.inspection import Inspection, Row, short
from gp_sensing.deploy.checking.position import mavros_namespaces
from gp_sensing.deploy.checking.traffic import Topic
from gp_sensing.deploy.vehicles import AUTOPILOTS, NAMESPACES, SETPOINTS
from gp_sensing.driving.autopilot import STATE_TYPES, why_not_guided
from gp_sensing.io.mavlink_link import USUAL_CONNECTION

TWIST, STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
POSE = "geometry_msgs/msg/PoseStamped"
GOAL_STATUS = "navigate_to_pose/_action/status"


def check_autopilot(robot: Inspection) -> bool:
    """Checks its link and its mode, and returns whether the other checks can tell anything."""
    wiring = robot.wiring
    topic = robot.traffic[wiring.state_topic]
    state = topic.messages[-1] if topic.type in STATE_TYPES and topic.messages else None
    if wiring.vehicle == "mavlink" and not (state and state.connected):
        connection = wiring.arguments.get("connection", USUAL_CONNECTION)
        robot.stop(f"no autopilot is heard on {connection}; see that it is on, or set connection:=")
        return False
    if not state:
        robot.warn(f"nothing came on {topic.name}, so a change of mode would go unnoticed")
    elif not state.connected:
        robot.stop("MAVROS has no link to the autopilot; check its fcu_url")
    elif why := why_not_guided(state):
        robot.warn(f"{why}. The robot will wait for that")
    else:
        robot.notes.append(f"Its autopilot is armed, and in {state.mode} mode")
    return True


def check_commands(robot: Inspection) -> None:
    wiring = robot.wiring
    if wiring.vehicle == "nav2":
        action = f"{wiring.vehicle_namespace}/navigate_to_pose"
        servers = robot.traffic[f"{wiring.vehicle_namespace}/{GOAL_STATUS}"].publishers
        robot.rows.append(
            Row("commands", action, "NavigateToPose", "taken" if servers else "unheard")
        )
        if not servers:
            fixes = [f"vehicle_namespace:={root or '/'}" for root in _nav2_namespaces(robot)]
            robot.stop(f"no Nav2 offers the action {action}", *fixes)
    elif wiring.vehicle in AUTOPILOTS:
        topic = robot.traffic[f"{wiring.vehicle_namespace}/{SETPOINTS}"]
        _check_taken(robot, topic, POSE, mavros_namespaces(robot, SETPOINTS))
    elif not wiring.flag("driver"):
        names = robot.others(lambda topic: topic.takes([POSE]) and "goal" in topic.name)
        _check_taken(
            robot, robot.topic("goal_pose"), POSE, [f"goal_pose_topic:={n}" for n in names]
        )
    else:
        topic, ours = robot.topic("cmd_vel"), STAMPED if wiring.flag("stamped_cmd_vel") else TWIST
        fixes = _other_vehicles(robot)
        if topic.takes([TWIST, STAMPED]):
            fixes = [f"stamped_cmd_vel:={'true' if ours == TWIST else 'false'}"]
        _check_taken(robot, topic, ours, fixes)


def _check_taken(robot: Inspection, topic: Topic, ours: str, fixes: list[str]) -> None:
    fitting = [each for each in topic.subscribers if each.type == ours]
    taken = any(not each.misfit for each in fitting)
    robot.rows.append(Row("commands", topic.name, short(ours), "taken" if taken else "unheard"))
    if taken:
        return
    if fitting:
        robot.stop(
            f"the QoS with which {fitting[0].node} takes {topic.name} does not suit ours, which is "
            f"reliable and volatile: {fitting[0].misfit}"
        )
    elif topic.subscribers:
        theirs = short(topic.subscribers[0].type)
        robot.stop(f"{topic.name} is taken as {theirs}, and we would send {short(ours)}", *fixes)
    else:
        robot.stop(f"nobody takes {topic.name}", *fixes)


def _nav2_namespaces(robot: Inspection) -> list[str]:
    names = robot.others(lambda topic: topic.name.endswith(GOAL_STATUS) and bool(topic.publishers))
    return [name.removesuffix(f"/{GOAL_STATUS}") for name in names]


def _other_vehicles(robot: Inspection) -> list[str]:
    """Launch arguments for whatever does take commands. MAVROS and Nav2 come before velocities,
    which both take too."""
    setpoints = robot.others(lambda topic: topic.name.endswith(SETPOINTS) and topic.takes([POSE]))
    roots = {"mavros": [name.removesuffix(f"/{SETPOINTS}") for name in setpoints]}
    fixes = [
        f"vehicle:={kind}"
        + f" vehicle_namespace:={root or '/'}" * ((root or "/") != NAMESPACES[kind])
        for kind, found in (roots | {"nav2": _nav2_namespaces(robot)}).items()
        for root in found
    ]
    stamped = robot.wiring.flag("stamped_cmd_vel")
    return fixes or [
        f"cmd_vel_topic:={name}"
        + f" stamped_cmd_vel:={str(not stamped).lower()}"
        * (not robot.traffic[name].takes([STAMPED if stamped else TWIST]))
        for name in robot.others(lambda topic: topic.takes([TWIST, STAMPED]))
    ]
