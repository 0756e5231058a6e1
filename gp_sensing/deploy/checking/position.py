"""Whether a robot would know where it is, and whether that is where the mission says."""

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.deploy.checking.inspection import Inspection
from gp_sensing.deploy.checking.traffic import ODOMETRY, PLACING, Topic
from gp_sensing.deploy.vehicles import AUTOPILOTS, LOCAL_POSE
from gp_sensing.driving.geofence import Geofence
from gp_sensing.geometry.poses import compose
from gp_sensing.io import messages
from gp_sensing.localization import Estimate
from gp_sensing.mission.robot.position import ZonePoseTracker

STEERING_RATE = 5.0  # Hz, with some slack below it
NEAR_START = 0.05  # of the area's size


def check_odometry(robot: Inspection) -> Topic | None:
    mavros = robot.wiring.vehicle in AUTOPILOTS
    types = messages.POSE_TYPES if mavros else (ODOMETRY,)
    if not (odometry := robot.heard("odom", types)):
        why, fixes = robot.why_unheard("odom", types), robot.alternatives("odom", types)
        if robot.mission.positioning != "external":
            robot.stop(f"{why}, and `positioning: gp_localize` needs odometry", *fixes)
        elif mavros:
            robot.stop(why, *mavros_namespaces(robot, LOCAL_POSE) or fixes)
        elif robot.topic("odom").publishers:  # nodes then wait for it, and let nothing stand in
            robot.stop(why, *fixes)
        elif fixes or "odom_topic" in robot.wiring.arguments:
            robot.warn(f"{why}, so the poses would be used alone", *fixes)
        return None
    robot.read(odometry, messages.read_pose)
    steers = robot.wiring.vehicle == "cmd_vel" and robot.wiring.flag("driver")
    if steers and (rate := odometry.rate or 0) < 2 / 3 * STEERING_RATE:
        pace = f"at {rate:.2g} Hz" if rate else f"once in {robot.traffic.seconds:g} s"
        robot.warn(
            f"{odometry.name} came {pace}, and steering needs {STEERING_RATE:g} Hz; raise its "
            "rate, or lower drive.speed and drive.turn_rate"
        )
    return odometry


def mavros_namespaces(robot: Inspection, ending: str) -> list[str]:
    """Launch arguments for each other MAVROS that has a topic with that ending."""
    names = robot.others(lambda topic: topic.name.endswith(f"/{ending}"))
    roots = [name.removesuffix(f"/{ending}") for name in names]
    return [f"vehicle_namespace:={r or '/'}" for r in roots if r != robot.wiring.vehicle_namespace]


def check_pose(robot: Inspection, odometry: Topic | None) -> Topic | None:
    """Gives the topic of poses, if the robot would use one."""
    if robot.mission.positioning != "external":
        robot.notes.append(
            "It has no GPS (`positioning: gp_localize`), so put it exactly on its start"
        )
        theirs = [
            e.node for e in robot.topic("pose").publishers if not e.node.endswith("/localizer")
        ]
        if theirs:
            robot.warn(
                f"{theirs[0]} publishes {robot.topic('pose').name}, as our localizer would. To use "
                "its poses, set `positioning: external`"
            )
        return None
    if poses := robot.heard("pose", PLACING):
        read = _from_fix if poses.type == messages.FIX else _from_pose
        estimate = read(robot, poses, odometry)
    else:
        estimate = _without_poses(robot, odometry)
    if estimate:
        _check_place(robot, estimate)
    return poses


def _without_poses(robot: Inspection, odometry: Topic | None) -> Estimate | None:
    topic, frame = robot.topic("pose"), robot.wiring.frame
    own = odometry.frame if odometry else "base_link"
    if not topic.publishers and own != frame and (link := robot.transform(own, frame)) is not None:
        robot.notes.append(f"Its poses come from tf, which links {own!r:.60} to {frame!r}")
        if (whole := robot.transform(body_frame(odometry), frame)) is not None:
            return Estimate(0.0, whole, np.zeros((3, 3)))
        poses = (
            robot.read(odometry, messages.read_pose, needed=False) if odometry else [np.zeros(3)]
        )
        return Estimate(0.0, compose(link, poses[-1]), np.zeros((3, 3))) if poses else None
    why = robot.why_unheard("pose", PLACING)
    asked = {f"{each.node.rpartition('/')[0]}/request_nomotion_update" for each in topic.publishers}
    if topic.offers(PLACING) and asked & robot.traffic.services:
        robot.warn(f"{topic.name} is silent, as a parked AMCL is. The robot will ask it for a pose")
    else:
        why += f", and tf does not link {own!r:.60} to {frame!r}" * (not topic.publishers)
        # Odometry can serve as the pose, but drifts. So it is offered only if nothing else is.
        better = robot.alternatives("pose", [each for each in PLACING if each != ODOMETRY])
        robot.stop(why, *better or robot.alternatives("pose", [ODOMETRY]))
    return None


def body_frame(odometry: Topic | None) -> str:
    named = getattr(odometry.messages[-1], "child_frame_id", "") if odometry else ""
    return named.lstrip("/") or "base_link"


def _from_fix(robot: Inspection, topic: Topic, odometry: Topic | None) -> Estimate | None:
    fixes = robot.read(topic, lambda m: (messages.read_fix(m), messages.read_fix_covariance(m)))
    if not fixes:
        return None
    (lon, lat), covariance = fixes[-1]
    if not (origin := robot.mission.origin):
        robot.stop(
            f"{topic.name} is in degrees, and the mission has no place on Earth. If x and y are 0 "
            f"where the robot is now, write `origin: {{lat: {lat:.7f}, lon: {lon:.7f}}}`"
        )
        return None
    if abs((lon - origin.lon + 180) % 360 - 180) > 45:  # too far for the mission's projection
        robot.stop(f"it is at latitude {lat:.5f}, longitude {lon:.5f}, far outside the area")
        return None
    position = origin.metres(np.array([lon, lat]))
    return Estimate(0.0, np.append(position, 0.0), np.pad(covariance, (0, 1)))


def _from_pose(robot: Inspection, topic: Topic, odometry: Topic | None) -> Estimate | None:
    if not (estimates := robot.read(topic, messages.read_estimate)):
        return None
    pose, covariance, frame = estimates[-1].pose, estimates[-1].covariance, robot.wiring.frame
    if odometry and topic.frame == odometry.frame and topic.frame.rpartition("/")[2] != "map":
        covariance = np.zeros((3, 3))  # that of where the frame is, which nodes ignore
    if topic.frame not in ("", frame):
        if (link := robot.transform(topic.frame, frame)) is None:
            robot.stop(
                f"{topic.name} is in the frame {topic.frame!r:.80}, which tf does not link to the "
                f"mission's, {frame!r}. Publish that transform, unless the mission's coordinates "
                "are in the pose's own frame, which the base station must then be told too",
                f"frame:={topic.frame}",
            )
            return None
        pose = compose(link, pose)
    return Estimate(0.0, pose, covariance)


def _check_place(robot: Inspection, estimate: Estimate) -> None:
    mission, spec = robot.mission, robot.wiring.robot
    robot.position = position = estimate.pose[:2]
    tracker = ZonePoseTracker(mission, spec.zone)
    tracker.add_odometry(0.0, np.zeros(3))
    tracker.add_fix(estimate)
    away = float(np.linalg.norm(position - spec.start[:2]))
    robot.notes.append(f"It is at {_written(robot, position)}, {away:,.1f} m from its start")
    if tracker.unsure:
        robot.stop(
            f"three times the stated error of its position is {tracker.safe_margin:.2g} m, which "
            "leaves it next to nothing of its zone; give it a better pose, or a larger zone"
        )
    outside = Geofence(mission).beyond(position)
    if outside > mission.drive.goal_tolerance + min(
        tracker.safe_margin, 1.0
    ):  # as the driver has it
        (robot.stop if mission.drive.safety_stop else robot.warn)(
            f"it is {outside:,.1f} m outside the area, or inside a no-go polygon. Take it to its "
            "start, or check `area`, `origin` and the frame"
        )
    elif away > max(NEAR_START * mission.area.extent, tracker.safe_margin):
        robot.warn(
            f"it is {away:,.1f} m from its start. If it will be launched where it is, write "
            f"`start: {_written(robot, position)}`"
        )


def _written(robot: Inspection, position: Array) -> list[float]:
    """The place as the mission file has its own."""
    if not (robot.mission.origin and robot.coordinates != "metres"):
        return np.add(position.round(2), 0.0).tolist()
    degrees = robot.mission.origin.degrees(position).round(7).tolist()
    return degrees[::-1] if robot.coordinates == "lat_lon" else degrees
