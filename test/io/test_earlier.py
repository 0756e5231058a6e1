"""`start_from`."""

import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import FIXTURES, ONE_KERNEL, gp_sensing_here, mission_file, small_mission, succeed
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.errors import InputError
from gp_sensing.geometry.geodesy import Projection
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io import load_mission
from gp_sensing.io.earlier.pooling import pooled
from gp_sensing.io.results.folder import write_settings
from gp_sensing.mission import parse_mission
from gp_sensing.mission.config.earlier import MAX_ROWS

ORIGIN = {"lat": 46.8, "lon": 6.7}
PLACES = grid_points(np.arange(1, 24, 2.0), np.arange(1, 12, 1.5))
DEPTHS = 3 + np.sin(PLACES[:, 0] / 5) + PLACES[:, 1] / 10


def load(folder, start_from, **changes):
    return load_mission(mission_file(folder, start_from=start_from, **changes))


@pytest.fixture
def log(tmp_path):
    """In degrees, with a spike in row 40, and with x and y from some other origin."""
    lon, lat = Projection(**ORIGIN).degrees(PLACES).T
    depths = np.where(np.arange(len(DEPTHS)) == 40, 60, DEPTHS)
    table = pd.DataFrame({"lat": lat, "lon": lon, "DPTH.Depth": depths, "Temp (C)": 20 - DEPTHS})
    table.to_csv(tmp_path / "log.csv", index=False)
    table.assign(x=PLACES[:, 0] + 1, y=PLACES[:, 1]).to_csv(tmp_path / "both.csv", index=False)
    table.iloc[:, 2:3].assign(x=PLACES[:, 0], y=PLACES[:, 1]).to_csv(
        tmp_path / "xy.csv", index=False
    )


def assert_is_the_log(rows):
    expected = np.delete(np.column_stack([PLACES, DEPTHS]), 40, axis=0)
    assert rows[:, 1:4] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("start_from", "channel"),
    [
        ("log.csv", "depth"),
        ("both.csv", "depth"),
        ("xy.csv", ""),
        (["log.csv", "./log.csv"], "depth"),
        ({"path": "log.csv", "values": "DPTH.*"}, "sonar"),
    ],
)
def test_a_log_is_placed_and_cleaned_and_the_settings_hold_it(
    tmp_path, log, start_from, channel, caplog
):
    mission = load(tmp_path, start_from, origin=ORIGIN, channel=channel)
    assert_is_the_log(mission.earlier)
    assert "left out 1 spikes" in caplog.text
    again = parse_mission(yaml.safe_load(yaml.safe_dump(mission.settings())))
    assert again.settings() == mission.settings()


def test_each_channel_has_its_column_and_the_first_its_range(tmp_path, log):
    source = {"path": "log.csv", "values": {"heat": "Temp (C)"}}
    mission = load(tmp_path, source, origin=ORIGIN, channels=["depth", "heat"], value_range=[0, 4])
    assert mission.earlier.values == pytest.approx(
        np.delete(DEPTHS, 40)[np.delete(DEPTHS, 40) <= 4]
    )
    assert mission.start_from[1].values == pytest.approx(20 - DEPTHS)


def test_the_results_of_map_serve_with_no_log_and_older_ones_by_theirs(tmp_path, log):
    flags = *ONE_KERNEL, "--values", "DPTH.Depth", "--resolution", 2, "--out", "results/map"
    assert not gp_sensing_here("map", "log.csv", *flags, cwd=tmp_path).returncode
    assert_is_the_log(
        load(tmp_path, ["results/map", "log.csv"], origin=ORIGIN, channel="depth").earlier
    )
    old = shutil.copytree(tmp_path / "results/map", tmp_path / "results/old")
    shutil.copy(FIXTURES / "map_v1.npz", old / "map.npz")
    assert_is_the_log(load(tmp_path, "results/old", origin=ORIGIN).earlier)
    (tmp_path / "log.csv").unlink()
    assert_is_the_log(load(tmp_path, "results/map", origin=ORIGIN).earlier)
    with pytest.raises(InputError, match=r"log\.csv is gone"):
        load(tmp_path, "results/old", origin=ORIGIN)


def test_results_pass_their_samples_on_once_even_into_their_own_folder(tmp_path):
    first = shutil.copytree(FIXTURES / "survey_v1", tmp_path / "survey")
    before = pd.read_csv(first / "samples.csv")
    keys = {"area": [0, 0, 6, 3], "robots": 1, "budget": 5, "origin": ORIGIN}
    path = mission_file(tmp_path, start_from="survey", **keys)
    summary = succeed("simulate", path, "--no-ros", out=first)
    assert summary["earlier_samples"] == len(before)
    assert pd.read_csv(first / "earlier-1/samples.csv").equals(before)
    both = pd.concat([before, pd.read_csv(first / "samples.csv")])[["x", "y", "value"]].to_numpy()
    assert load(tmp_path, ["survey/earlier-1", "survey"], **keys).earlier.counts.sum() == len(both)

    lon, lat = Projection(**ORIGIN).degrees(np.array([-2.0, -3])).tolist()
    moved = load(tmp_path, "survey", origin={"lat": lat, "lon": lon}).earlier
    assert moved[:, 1:4] == pytest.approx(np.add(both, [2, 3, 0]), abs=1e-3)


def test_a_named_mission_that_is_under_way_in_that_folder_stays_the_same_mission(tmp_path):
    folder = shutil.copytree(FIXTURES / "survey_v1", tmp_path / "survey")
    mission = load(tmp_path, "survey", name="bay")
    (folder / "map.npz").unlink()
    write_settings(folder, mission.settings())
    (folder / "received").mkdir()
    shutil.copy(FIXTURES / "journal_v2/robot1.jsonl", folder / "received")
    assert load(tmp_path, "survey", name="bay").identity == mission.identity
    with pytest.raises(InputError, match="gp-sensing fuse"):
        load(tmp_path, "survey", name="another")


@pytest.mark.parametrize(
    ("start_from", "changes", "words"),
    [
        ("log.csv", {"channel": "depth"}, "needs an `origin`"),
        (
            "log.csv",
            {"channel": "depth", "origin": {"lat": 46.9, "lon": 6.7}},
            "none of its samples is in the area",
        ),
        ("log.csv", {"origin": ORIGIN}, "choose one with"),
        ("xy.csv", {"channel": "salt"}, "no channel 'salt', only DPTH.Depth"),
        ("xy.csv", {"value_range": [100, 200]}, "value_range"),
        (
            "xy.csv",
            {"coordinates": "lat_lon", "area": [46.8, 6.7, 46.801, 6.701]},
            "unknown origin",
        ),
        ("missing.csv", {}, "missing.csv"),
        ({"path": "xy.csv", "value": "a"}, {}, "did you mean 'values'"),
        ([], {}, "start_from"),
        (3, {}, "expected a path"),
    ],
)
def test_what_cannot_be_used_is_refused(tmp_path, log, start_from, changes, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, start_from, **changes)


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [1, 2, 3, 1],
        [[1, 2, 3]],
        [[1, 2, np.nan, 1]],
        [[1, 2, 3, 0]],
        [[1, "2", 3, 1]],
        [[900, 2, 3, 1]],
        [[1, 2, 3, 1]] * (MAX_ROWS + 1),
        "1,2,3,1;1,2,three,1",
    ],
)
def test_bad_rows_in_a_mission_are_refused(rows):
    with pytest.raises(InputError, match=r"start_from\.value"):
        small_mission(start_from={"value": rows})


def test_a_large_earlier_survey_keeps_every_row_through_the_settings():
    rows = np.column_stack([np.random.default_rng(0).uniform(0, 12, (9000, 3)), np.ones(9000)])
    settings = small_mission(start_from={"value": rows.tolist()}).settings()
    again = small_mission(start_from=yaml.safe_load(yaml.safe_dump(settings["start_from"])))
    assert np.array_equal(again.earlier[:, 1:], rows)


@given(st.integers(1, 3000), st.floats(0, 1), st.integers(0, 99))
def test_pooling_bounds_the_rows_and_keeps_the_sums(count, width, seed):
    rng = np.random.default_rng(seed)
    rows = np.column_stack([rng.random((count, 3)) * [1, width, 1], rng.integers(1, 9, count)])
    few = pooled(rows, 200)
    assert min(count, 100) <= len(few) <= 200
    assert few[:, 3] @ few[:, :3] == pytest.approx(rows[:, 3] @ rows[:, :3])
    assert few[:, 3].sum() == rows[:, 3].sum()
