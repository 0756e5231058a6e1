"""Missions in Gazebo, beside the same missions and seeds in our simulator.

It needs `ros2 launch` and ros_gz.

    python benchmarks/gazebo.py [SEEDS [SPEED]]
"""

import json
import os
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

FIELD = {"area": [0, 0, 20, 15], "sampling": "continuous", "simulation": {"field": "topobathy"}}
MISSIONS = {
    "One robot, `external`": FIELD | {"robots": 1, "budget": 80, "positioning": "external"},
    "One robot, `gp_localize`": FIELD | {"robots": 1, "budget": 80},
    "Two robots, `external`": FIELD | {"robots": 2, "budget": 40, "positioning": "external"},
}


def finished(command: list, out: Path) -> dict:
    with own_domain() as domain, out.with_suffix(".log").open("w") as log:
        environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        subprocess.run(command, env=environment, stdout=log, stderr=log, check=True, timeout=3600)
    summary = json.loads((out / "summary.json").read_text())
    assert not summary["unfinished"]
    return summary


def span(values: list[float]) -> str:
    return f"{min(values):.3f}-{max(values):.3f}"


def main(seeds: str = "3", speed: str = "3") -> None:
    rows, folder = [], Path(tempfile.mkdtemp(prefix="gazebo-"))
    print(f"The runs are kept in {folder}.\n")
    for k, (title, values) in enumerate(MISSIONS.items()):
        mission = folder / f"mission{k}.yaml"
        mission.write_text(yaml.safe_dump(values | {"record": True}))
        errors, spent, motion = [], [], []
        for seed in range(int(seeds)):
            out, own = folder / f"gazebo-{k}-{seed}", folder / f"ours-{k}-{seed}"
            given = {"mission": mission, "seed": seed, "out": out, "gui": "false", "speed": speed}
            launch = ["ros2", "launch", "gp_sensing", "gazebo.launch.py"]
            summary = finished(launch + [f"{key}:={value}" for key, value in given.items()], out)
            simulate = ["gp-sensing", "simulate", mission, f"--seed={seed}", "--out", own]
            errors.append([summary["rmse"], finished([*simulate, "--no-ros"], own)["rmse"]])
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
