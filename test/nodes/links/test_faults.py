"""Short forms of benchmarks/faults.py."""

import os
import shutil

import pytest
from helpers import mission_file
from ros import ENOUGH
from trials import killed_run, partitioned_run


@pytest.mark.parametrize(
    "changes",
    [
        {"planner": "lawnmower", "fusion": "pooled"},
        {
            "positioning": "gp_localize",
            "localizer": {"max_particles": 30},
            "sampling": "continuous",
        },
    ],
)
def test_a_killed_robot_and_base_station_lose_nothing(tmp_path, changes):
    path = mission_file(tmp_path, budget=ENOUGH, **changes)
    run = killed_run(path, tmp_path / "out", 1)
    assert (run["restarts"], run["lost"], run["twice"], run["unfinished"]) == (2, 0, 0, 0)
    assert 0.9 < run["most_spent"] <= 1
    assert run["rmse"] < 1.6
    assert "Traceback" not in (tmp_path / "out/nodes.log").read_text()


@pytest.mark.skipif(
    os.geteuid() or not (shutil.which("ip") and shutil.which("nft")),
    reason="network namespaces need root, ip and nft",
)
def test_after_loss_and_a_partition_the_map_is_that_of_the_robots_files(tmp_path):
    changes = {"fusion": "pooled", "simulation": {"field": "smooth", "real_time_factor": 15}}
    run = partitioned_run(mission_file(tmp_path, **changes), tmp_path / "out")
    assert (run["leaked"], run["missing"], run["difference"]) == (0, 0, 0)
    assert run["behind"] > 5
