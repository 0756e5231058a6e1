"""ArduPilot's own Rover firmware drives what `gp-sensing plan` exports, in AUTO, inside its fence.

Its simulator listens on every interface, so this needs a network namespace of its own:

    unshare -rn sh -c 'ip link set lo up && python benchmarks/ardupilot.py PATH/TO/ardupilot'
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from common import print_table
from sitl import FRAMES, MAV, require_own_network, running

# isort: split
import numpy as np
import pandas as pd
import shapely
import yaml
from pymavlink import mavwp

SURVEY = {
    "origin": {"lat": 47.37, "lon": 8.55},
    "area": [0, 0, 80, 60],
    "no_go": [[35, 25, 45, 35]],
    "clearance": 2,
    "robots": [{"start": [10, 10, 0]}],
    "budget": 400,
    "sampling": "continuous",
    "positioning": "external",
    "resolution": 2,
}


def drive_route(root: Path, frame: str, folder: Path) -> list:
    out, vehicle = folder / "plan", "boat" if "boat" in frame else "rover"
    command = ["gp-sensing", "plan", folder / "mission.yaml", "--vehicle", vehicle, "--out", out]
    subprocess.run(command, check=True, capture_output=True)
    (loader := mavwp.MAVWPLoader()).load(str(out / "robot1.waypoints"))
    fields = "frame", "command", "param1", "param2", "param3", "param4", "x", "y", "z"
    items = [[getattr(item, name) for name in fields] for item in loader.wpoints]
    fence = [
        [0, 5001 if each["inclusion"] else 5002, len(each["polygon"]), 0, 0, 0, *corner, 0]
        for each in json.loads((out / "robot1.plan").read_text())["geoFence"]["polygons"]
        for corner in each["polygon"]
    ]
    with running(root, frame, folder, 20, FENCE_ENABLE=1, FENCE_TYPE=4, FENCE_ACTION=2) as sitl:
        while sitl.t < 20:
            sitl.next()
        sitl.upload(items, MAV.MAV_MISSION_TYPE_MISSION)
        sitl.upload(fence, MAV.MAV_MISSION_TYPE_FENCE)
        while not sitl.tries_to_arm("AUTO"):
            sitl.next("HEARTBEAT")
        while "Mission Complete" not in sitl.said:
            assert sitl.link.flightmode == "AUTO", sitl.said[-5:]
            sitl.next()
    route = shapely.LineString(pd.read_csv(out / "robot1.csv")[["x", "y"]])
    np.save(folder / "auto.npy", sitl.track)
    speed = np.quantile(np.hypot(*np.diff(sitl.track[::10], axis=0).T), 0.9)
    return [len(items), *sitl.figures(), route.distance(shapely.points(sitl.track)).max(), speed]


def main(root: str, *frames: str) -> None:
    require_own_network()
    top, rows = Path(tempfile.mkdtemp(prefix="ardupilot-")), []
    print(f"The runs are kept in {top}.\n")
    for frame in frames or ("rover-skid", "rover", "motorboat"):
        (folder := top / frame).mkdir()
        (folder / "mission.yaml").write_text(yaml.safe_dump(SURVEY | {"drive": FRAMES[frame][1]}))
        rows.append([frame, *drive_route(Path(root).resolve(), frame, folder)])
    print_table(["Frame", "Items", "Budget spent", "Nearest edge", "Off the route", "Speed"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
