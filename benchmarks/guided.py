"""Our nodes guide ArduPilot's own firmware, through `vehicle:=mavlink` or through real MAVROS.

A boat in a current, or a copter, surveys real terrain. It is paused, its mode is changed, and it
returns home. SITL listens on every interface, so this needs a network namespace of its own:

    unshare -rn sh -c 'ip link set lo up && python benchmarks/guided.py PATH/TO/ardupilot motorboat'

Add --mavros 'ros2 run mavros mavros_node --ros-args --params-file ...' to go through MAVROS.
"""

import argparse
import shlex
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ardupilot import SURVEY
from outing import WAIT, outing, print_runs
from sitl import FRAMES, MAV, require_own_network, running

# isort: split
import numpy as np
import pandas as pd
import yaml
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Temperature

from gp_sensing.geometry.grid import grid_points
from gp_sensing.mission import parse_mission
from gp_sensing.nodes.convert import header
from gp_sensing.simulation.fields import true_field

CURRENT, HEIGHT = 0.2, 12
PARAMETERS = {"WP_SPEED": 1.5, "WPNAV_SPEED": 150, "SIM_TIDE_SPEED": CURRENT, "SIM_TIDE_DIR": 270}
PARAMETERS["BATT_CAPACITY"] = 10_000  # mAh, so that the budget ends a flight
# The boat's sounder is a MAVLink rangefinder, which we feed.
SOUNDER = {"RNGFND1_TYPE": 10, "RNGFND1_ORIENT": 25, "RNGFND1_MAX_CM": 32000}
# What docs/robots.md asks for on MAVROS's port. Our own node asks for its streams itself.
STREAMS = {"SR1_POSITION": 5, "SR1_EXTRA1": 5, "SR1_EXT_STAT": 2, "SR1_EXTRA3": 2}
PORT = "127.0.0.1:5762"


def write_mission(folder: Path, frame: str, seed: int) -> None:
    """The field is real terrain, scaled to the depths of a lake."""
    points = grid_points(np.arange(0, 80.1, 0.5), np.arange(0, 60.1, 0.5))
    terrain = true_field(parse_mission(SURVEY | {"simulation": {"field": "jacksboro"}}))(points)
    table = pd.DataFrame(points, columns=["x", "y"]).assign(value=terrain / 50)
    table.to_csv(folder / "field.csv", index=False)
    simulation: dict[str, Any] = {"field": str(folder / "field.csv")}
    simulation |= {"current": [CURRENT, 0]} if "boat" in frame else {}
    changes = {"drive": FRAMES[frame][1], "return_home": True, "simulation": simulation}
    (folder / "mission.yaml").write_text(yaml.safe_dump(SURVEY | changes | {"seed": seed}))


def guide(arguments: argparse.Namespace, folder: Path) -> dict[str, Any]:
    mavros, copter = arguments.mavros, arguments.frame == "quad"
    sounds = "boat" in arguments.frame and not mavros
    parameters = PARAMETERS | (STREAMS if mavros else SOUNDER if sounds else {})
    with ExitStack() as stack:
        given = arguments.root.resolve(), arguments.frame, folder, arguments.speed
        sitl = stack.enter_context(running(*given, **parameters))
        trip = stack.enter_context(outing(folder, 1))
        clock = trip.rig.node.create_publisher(Clock, "/clock", 1)
        readings = trip.rig.node.create_publisher(Temperature, "/heat", qos_profile_sensor_data)

        def step() -> float:
            sitl.next("SYSTEM_TIME")
            trip.track, head = sitl.track, header(sitl.t, "base_link")
            clock.publish(Clock(clock=head.stamp))
            if sitl.track and sounds:
                depth = round(100 * trip.read(sitl.t))
                sitl.link.mav.distance_sensor_send(0, 20, 32000, depth, 0, 0, 25, 0)
            elif sitl.track:
                readings.publish(Temperature(header=head, temperature=trip.read(sitl.t)))
            trip.rig.spin(0)
            return sitl.t

        trip.step, options = step, {"parameters": {"use_sim_time": True}}
        options |= {} if sounds else {"readings_topic": "/heat"}
        if mavros:
            more = "-p", f"fcu_url:=tcp://{PORT}", "-p", "use_sim_time:=true"
            log = stack.enter_context((folder / "mavros.log").open("w"))
            child = subprocess.Popen([*shlex.split(mavros), *more], stdout=log, stderr=log)
            stack.callback(child.kill)
        else:
            options |= {"connection": f"tcp:{PORT}"}
        trip.rig.start_robot(folder / "mission.yaml", "mavros" if mavros else "mavlink", **options)
        while not sitl.tries_to_arm("GUIDED"):
            trip.wait(1)
        if copter:
            takeoff = 1, 1, MAV.MAV_CMD_NAV_TAKEOFF, 0
            sitl.link.mav.command_long_send(*takeoff, 0, 0, 0, 0, 0, 0, HEIGHT)
        trip.until_spent(0.02)
        sitl.heights.clear()
        trip.until_spent(0.25)
        trip.pause_and_resume()
        trip.until_spent(0.5)
        sitl.link.set_mode("BRAKE" if copter else "LOITER")
        trip.wait(WAIT)
        sitl.link.set_mode("GUIDED")
        run = trip.finish()
        if copter:
            print(f"It flew at {min(sitl.heights):.1f} to {max(sitl.heights):.1f} m of {HEIGHT}.")
        return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="ArduPilot's checkout, with SITL built")
    parser.add_argument("frame", choices=FRAMES)
    parser.add_argument("--mavros", default="", help="the command that starts it, with --ros-args")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--speed", type=int, default=3, help="times real time")
    arguments = parser.parse_args()
    require_own_network()
    top, runs = Path(tempfile.mkdtemp(prefix="guided-")), []
    print(f"The runs are kept in {top}.\n", flush=True)
    for seed in range(arguments.runs):
        (folder := top / str(seed)).mkdir()
        write_mission(folder, arguments.frame, seed)
        runs.append(guide(arguments, folder))
    print_runs(runs)


if __name__ == "__main__":
    main()
