"""One robot of a mission, in its namespace: the expert, the localizer if needed, and the driver."""

from pathlib import Path

from launch import LaunchDescription

from gp_sensing.deploy.actions import description, node
from gp_sensing.deploy.processes import given, robot_processes
from gp_sensing.deploy.vehicles import vehicle_setup
from gp_sensing.io.mission_file import known_map, load_mission
from gp_sensing.io.results.folder import mission_folder


def setup(
    mission: str,
    robot: str,
    namespace: str,
    vehicle: str,
    vehicle_namespace: str,
    connection: str,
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
    }
    own, remappings = vehicle_setup(
        checked, vehicle, vehicle_namespace, topics, driver=driver, connection=connection
    )
    parameters |= own | given(
        global_frame_id=frame, enable_stamped_cmd_vel=stamped_cmd_vel, use_sim_time=use_sim_time
    )
    name = robot or checked.robots[0].name
    processes = robot_processes(
        checked, name, parameters, remappings, driver=driver, namespace=namespace
    )
    return [node(process) for process in processes]


def generate_launch_description() -> LaunchDescription:
    return description(
        setup,
        mission=(None, "The mission file."),
        robot=("", "Its name in the mission; by default the first."),
        namespace=("", "Of our nodes; by default the robot's name. / is none."),
        vehicle=("cmd_vel", "What takes the driver's commands: cmd_vel, mavlink, mavros or nav2."),
        vehicle_namespace=("", "That of MAVROS, by default /mavros; or of Nav2, by default none."),
        connection=("", "For mavlink: /dev/PORT:BAUD, or udpin:, udpout: or tcp:ADDRESS:PORT."),
        out=("", "Folder for the robot's journal, from which it resumes; by default in ROS_HOME."),
        frame=("", "The frame of the mission's coordinates; by default map."),
        stamped_cmd_vel=(False, "Whether the driver sends TwistStamped, and not Twist."),
        driver=(True, "Whether to start our driver. If not, goals only go out on goal_pose."),
        use_sim_time=(False, "Whether to follow /clock."),
        readings_topic=("", "The field sensor; by default readings, or mavlink's rangefinder."),
        odom_topic=("", "Odometry, if there is any; by default odom, or the vehicle's usual."),
        pose_topic=("", "Poses, odometry or NavSatFix; by default pose, or the vehicle's usual."),
        heading_topic=("", "An Imu or a compass, for a vehicle with no odometry; usually found."),
        battery_state_topic=("", "The battery, if there is one; by default battery_state."),
        goal_pose_topic=("", "Where goals go; by default goal_pose."),
        cmd_vel_topic=("", "Where the driver's commands go; by default cmd_vel."),
        tf_topic=("", "Where map -> odom goes and tf is read; by default tf in the namespace."),
    )
