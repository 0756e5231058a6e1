"""`fuse BAG --mission`: a team's recording through the localizers, the experts and the fusion."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_refused, gp_sensing_here, map_difference, mission_file, succeed

from gp_sensing.io.bags.writer import BagWriter

ALONE = {"area": [0, 0, 10, 4], "robots": [{"name": "a", "start": [1, 2, 0]}], "budget": 3}


@pytest.mark.parametrize(
    "keys",
    [
        {"sampling": "continuous", "budget": 25},
        {"positioning": "gp_localize", "localizer": {"min_particles": 30, "max_particles": 30}},
    ],
)
def test_a_mission_s_bag_gives_its_map_again(tmp_path, keys):
    mission, first, again = (
        mission_file(tmp_path, record=True, **keys),
        tmp_path / "first",
        tmp_path / "again",
    )
    before = succeed("simulate", mission, "--no-ros", out=first)
    after = succeed("fuse", first / "bag", "--mission", mission, "--simulated", out=again)
    assert map_difference(first, again) < 0.05 * before["field_std"]
    assert after["samples"] == pytest.approx(before["samples"], rel=0.03)
    assert after["rmse"] == pytest.approx(before["rmse"], abs=0.05 * before["field_std"])
    assert (after["methods"]["route"], after["unfinished"]) == ("the recording", [])
    for name, robot in after["robots"].items():
        assert robot["true_spent"] == pytest.approx(before["robots"][name]["true_spent"], rel=0.03)
    if "localizer" in keys:
        errors = (each["position_error"]["mean"] for each in (after, before))
        assert next(errors) == pytest.approx(next(errors), rel=0.2)


def straight_drive(path, metres, space="/a"):
    """Eastwards from (1, 2), at 0.5 m/s, over a field that is its x."""
    bag = BagWriter(path)
    for t in np.arange(0, 2 * metres, 0.2):
        bag.write_odometry(f"{space}/odom", 1 + t, "odom", np.array([t / 2, 0, 0]))
        bag.write_odometry(f"{space}/ground_truth", 1 + t, "map", np.array([1 + t / 2, 2, 0]))
        bag.write_readings(f"{space}/readings", 1 + t, {"value": 1 + t / 2 + 0.01 * np.sin(99 * t)})
    bag.close()
    return path


def test_all_that_was_driven_counts_and_what_lies_outside_is_named(tmp_path):
    mission, out = mission_file(tmp_path, **ALONE, sampling="continuous"), tmp_path / "out"
    bag = straight_drive(tmp_path / "bag", 12.05, space="")  # a lone robot needs no namespace
    summary = succeed("fuse", bag, "--mission", mission, out=out)
    samples = pd.read_csv(out / "samples.csv")
    assert samples.x.max() > 10 - summary["averaged_over"]  # far beyond the budget
    assert np.abs(samples.value - samples.x).max() < 0.02
    assert any("readings of a lie outside its zone" in each for each in summary["warnings"])
    # The mission has a simulated field, which says nothing about a real recording.
    assert "rmse" not in summary
    assert gp_sensing_here("report", out).returncode == 0
    assert "rmse" not in (out / "summary.json").read_text()


def test_a_bag_that_does_not_fit_is_refused(tmp_path):
    bag, out = straight_drive(tmp_path / "bag", 2), ("--out", tmp_path / "out")
    team = "--mission", mission_file(tmp_path)
    assert_refused(gp_sensing_here("fuse", bag, *out), "add --mission")
    assert_refused(gp_sensing_here("fuse", bag, *team, *out), "no field sensor in /robot1/")
    assert_refused(gp_sensing_here("fuse", bag, bag, *team, *out), "one bag")
    assert not (tmp_path / "out").exists()
