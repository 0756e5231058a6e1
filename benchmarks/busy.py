"""Seeded surveys over DDS with the default planner, while every core is kept busy.

The vehicles are the tests' stand-ins. None of them does wrong, so each safety stop is a false one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from common import print_table

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
sys.path.append(str(Path(__file__).parents[1] / "test/support"))

import numpy as np
from hulls import Hull, boat
from ros import Rig
from trips import GPS, OURS, WHEELS, Trip
from vehicles import Autopilot, Vehicle

from gp_sensing.deploy.supervisor import own_domain

KINDS = "wheels with GPS", "GPS and an IMU", "a boat with GPS alone", "an autopilot", "SLAM"


def trip_of(kind: int, rig: Rig, folder: Path, seed: int) -> Trip:
    small = {"area": [0, 0, 30, 24], "budget": 100, "seed": seed}
    vehicle = Vehicle(rig, boat(10, 10, seed) if kind == 2 else Hull(10, 10, seed, 0.3))
    if kind == 0:
        return Trip(rig, folder, vehicle.with_motors().with_wheels().with_gps(), GPS, **small)
    if kind == 1:
        vehicle.with_motors(10).with_gps(every=10).with_imu()
        return Trip(rig, folder, vehicle, GPS, **small)
    if kind == 2:
        pond = small | {"area": [-10, -10, 40, 30], "budget": 150, "drive": {"turn_radius": 4}}
        return Trip(rig, folder, vehicle.with_motors(2).with_gps(), GPS, **pond)
    if kind == 3:
        return Trip(rig, folder, Autopilot(vehicle).vehicle, OURS, "mavros", **small)
    return Trip(rig, folder, vehicle.with_motors().with_wheels().with_slam(), WHEELS, **small)


def run(seed: int) -> list:
    with tempfile.TemporaryDirectory() as folder, own_domain() as domain:
        with closing(Rig(domain, Path(folder))) as rig:
            trip = trip_of(seed % len(KINDS), rig, Path(folder), seed)
            trip.vehicle.run(lambda: "finished: spent" in rig.log or "for safety" in rig.log)
        stop = rig.log.partition("for safety: ")[2].partition(". ")[0]
    depth = trip.mission.area.depth(np.array(trip.hull.track))[0].min()
    spent = trip.hull.driven / trip.mission.robots[0].budget
    print(seed, stop or "not stopped", file=sys.stderr, flush=True)
    return [seed, KINDS[seed % len(KINDS)], spent, depth, stop]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--hogs", type=int, default=os.cpu_count(), help="busy processes to add")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        for _ in range(arguments.hogs):
            stack.callback(subprocess.Popen([sys.executable, "-c", "while True: pass"]).kill)
        rows = [run(seed) for seed in range(arguments.runs)]
    print_table(["Seed", "Vehicle", "Budget spent", "Nearest edge (m)", "Stopped because"], rows)


if __name__ == "__main__":
    main()
