"""A dock, a lost robot and new zones, as separate processes over DDS."""

import pandas as pd
from helpers import gp_sensing, mission_file, succeed

from gp_sensing.io.journals.journal import read_journal


def test_a_robot_from_a_dock_takes_over_the_ground_of_one_that_is_lost(tmp_path):
    simulation = {"field": "smooth", "real_time_factor": 15, "failures": {"robot2": 0.15}}
    keys = {"robots": [{"start": [0, 6]}] * 2, "budget": 80, "reassign": True, "reassign_after": 8}
    keys |= {"planner": "lawnmower", "kernel": "matern32", "return_home": True}
    path, out = mission_file(tmp_path, simulation=simulation, **keys), tmp_path / "out"
    summary = succeed("simulate", path, out=out, run=gp_sensing)
    assert "Traceback" not in (out / "nodes.log").read_text()
    assert (summary["lost"], summary["divisions"][-1]["absent"]) == (["robot2"], ["robot2"])
    one = summary["robots"]["robot1"]
    assert (one["true_spent"] <= one["budget"], one["samples_outside_zone"]) == (True, 0)
    memory = read_journal(out / "robots/robot1.jsonl").memory
    assert memory.epoch
    assert memory.samples.points[:, 0].min() < 10 < 14 < memory.samples.points[:, 0].max()
    driven = pd.read_csv(out / "tracks.csv").groupby("robot").distance.max()
    assert driven["robot2"] < 0.25 * 80
