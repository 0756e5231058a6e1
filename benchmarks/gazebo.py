"""Missions in Gazebo, beside the same missions and seeds in our simulator.

It needs `ros2 launch` and ros_gz. Both runs are over ROS, with the same nodes.

    python benchmarks/gazebo.py [SEEDS [SPEED]]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from common import print_table

# isort: split
import numpy as np
import yaml

from gp_sensing.deploy.supervisor import own_domain

sys.path.append(str(Path(__file__).parents[1] / "test/support"))
from rover import true_over_odometry

FIELD = {"area": [0, 0, 40, 30], "sampling": "continuous", "record": True}
FIELD |= {"simulation": {"field": "topobathy"}}
ROOM = yaml.safe_load((Path(__file__).parents[1] / "config/room.yaml").read_text())
MISSIONS = {
    "One robot, `external`": FIELD | {"robots": 1, "budget": 200, "positioning": "external"},
    "Three robots, `external`": FIELD | {"robots": 3, "budget": 80, "positioning": "external"},
    "Two robots, `gp_localize`": FIELD | {"robots": 2, "budget": 100},
    "`config/room.yaml`, `gp_localize`": ROOM | {"record": True},
}


def launch(file: str, mission: Path, seed: int, **arguments: str) -> tuple[Path, dict]:
    out = mission.with_name(f"{mission.stem}-{file}-{seed}")
    given = {"mission": mission, "seed": seed, "out": out, **arguments}
    with own_domain() as domain, out.with_suffix(".log").open("w") as log:
        command = ["env", f"ROS_DOMAIN_ID={domain}", "ros2", "launch", "gp_sensing"]
        command += [f"{file}.launch.py", *(f"{name}:={value}" for name, value in given.items())]
        subprocess.run(command, stdout=log, stderr=log, check=True, timeout=3600)
    summary = json.loads((out / "summary.json").read_text())
    assert not summary["unfinished"]
    return out, summary


def span(values: list[float]) -> str:
    return f"{min(values):.3f}-{max(values):.3f}"


def main(seeds: str = "3", speed: str = "3") -> None:
    rows, folder = [], Path(tempfile.mkdtemp(prefix="gazebo-"))
    print(f"The runs are kept in {folder}.\n")
    for k, (title, values) in enumerate(MISSIONS.items()):
        (mission := folder / f"mission{k}.yaml").write_text(yaml.safe_dump(values))
        errors, spent, motion = [], [], []
        for seed in range(int(seeds)):
            out, summary = launch("gazebo", mission, seed, gui="false", speed=speed)
            errors.append([summary["rmse"], launch("team", mission, seed)[1]["rmse"]])
            for name, robot in summary["robots"].items():
                spent.append(robot["true_spent"] / robot["budget"])
                motion.append(true_over_odometry(out / "bag", name))
        theirs, ours = np.mean(errors, axis=0)
        ratio = f"{theirs / ours:.2f} ({span([a / b for a, b in errors])})"
        rows.append([title, theirs, ours, ratio, span(spent), *map(span, np.transpose(motion))])
    headings = "Mission, RMSE in Gazebo, In ours, Ratio (seeds), Budget spent, Distance, Turning"
    print_table(headings.split(", "), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
