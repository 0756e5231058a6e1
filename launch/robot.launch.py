"""One robot of a mission, in its namespace: the expert, the localizer if needed, and the driver."""

from pathlib import Path

from launch import LaunchDescription

from gp_sensing.deploy.actions import description, node
from gp_sensing.deploy.processes import robot_processes
from gp_sensing.io.mission_file import known_map, load_mission
from gp_sensing.io.output import mission_folder


def setup(
    mission: str,
    robot: str,
    out: str,
    frame: str,
    driver: bool,
    stamped_cmd_vel: bool,
    use_sim_time: bool,
    **topics: str,
) -> list:
    checked = load_mission(mission)
    known_map(checked)
    parameters = {
        "mission": str(Path(mission).resolve()),
        # Chosen here, so that a node that is started again finds it.
        "out": str(Path(out).expanduser().resolve() if out else mission_folder(checked.name)),
        "global_frame_id": frame,
        "enable_stamped_cmd_vel": stamped_cmd_vel,
        "use_sim_time": use_sim_time,
    }
    remappings = {name.removesuffix("_topic"): topic for name, topic in topics.items()}
    remappings["/tf"] = remappings.pop("tf")
    name = robot or checked.robots[0].name
    return [node(p) for p in robot_processes(checked, name, parameters, remappings, driver=driver)]


def generate_launch_description() -> LaunchDescription:
    return description(
        setup,
        mission=(None, "The mission file."),
        robot=("", "Its name in the mission, and its namespace; by default the first."),
        out=("", "Folder for the robot's journal, from which it resumes; by default in ROS_HOME."),
        frame=("map", "The frame of the mission's coordinates."),
        stamped_cmd_vel=(False, "Whether the driver sends TwistStamped, and not Twist."),
        driver=(True, "Whether to start our driver. Set false where Nav2 follows the goals."),
        use_sim_time=(False, "Whether to follow /clock."),
        readings_topic=("readings", "The field sensor."),
        odom_topic=("odom", "Wheel odometry."),
        pose_topic=("pose", "The localizer's output, or an external pose, odometry or NavSatFix."),
        battery_state_topic=("battery_state", "The battery, if there is such a topic."),
        goal_pose_topic=("goal_pose", "Where goals go."),
        cmd_vel_topic=("cmd_vel", "Where the driver's commands go."),
        tf_topic=("tf", "Where map -> odom goes: tf in the namespace, as in Nav2, or /tf."),
    )
