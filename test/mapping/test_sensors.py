from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sensors
from helpers import ONE_KERNEL, assert_refused, gp_sensing_here, succeed

from gp_sensing.mapping.preprocessing import Preprocessing, preprocess
from gp_sensing.mapping.samples import PLANE, SampleSet


def faults(readings, **treatment):
    preprocessed = preprocess(readings, Preprocessing(**treatment))
    return preprocessed.removed if treatment else preprocessed.suspected


@pytest.mark.parametrize("lag", [2.3, -1.0])
def test_a_lag_is_found_even_by_a_coarse_clock_in_rows_of_any_order(lag):
    readings = sensors.boats("smooth", [lag], 0, seed=0, count=1700).readings
    assert faults(replace(readings, times=readings.times // 1)).lags == pytest.approx(
        [lag], abs=0.2
    )
    order = np.random.default_rng(0).permutation(len(readings.y))
    shuffled = SampleSet(readings.X[order], readings.y[order], PLANE, None, readings.times[order])
    assert faults(shuffled, lag="auto").lags == pytest.approx([lag], abs=0.1)


@pytest.mark.parametrize("field", ["smooth", "topobathy"])
def test_sound_sensors_and_fixed_stations_earn_no_warning(field):
    readings = sensors.boats(field, [0, 0], 0, seed=1, count=500).readings
    stations = np.tile(np.arange(0, 1000, 20), 20)
    fixed = SampleSet(
        readings.X[stations], readings.y[stations], PLANE, None, np.arange(1000) // 50 * 1.0
    )
    for each in readings, fixed:
        assert not faults(each).warnings("v", "ab", "flag")


def test_on_a_skewed_field_sensors_may_differ_by_a_factor_or_by_an_offset():
    readings = sensors.boats("smooth", [0, 0], 0, seed=0, count=400).readings
    y = np.exp((readings.y - readings.y.mean()) / readings.y.std())
    scaled, shifted = (
        faults(replace(readings, y=values, times=None), level=True).summary("ab")
        for values in (y * 1.4**readings.sources, y + 0.4 * readings.sources)
    )
    assert scaled["factors"] == pytest.approx({"a": 1, "b": 1.4}, rel=0.02)
    assert shifted["offsets"] == pytest.approx({"a": 0, "b": 0.4}, rel=0.05)


def test_the_command_warns_of_both_faults_and_its_flags_remove_them(tmp_path):
    case, files = sensors.boats("smooth", [2.3, 0], 0.3, seed=0, count=500), []
    own, at = case.readings, tmp_path / "at.csv"
    table = pd.DataFrame({"t": own.times, "x": own.X[:, 0], "y": own.X[:, 1], "v": own.y})
    for k in 0, 1:
        files.append(str(tmp_path / f"boat{k}.csv"))
        table[own.sources == k].to_csv(files[k], index=False)
    pd.DataFrame(case.points, columns=["x", "y"]).to_csv(at, index=False)

    def run(*flags):
        flags = *ONE_KERNEL, "--at", at, "--resolution", 10, *flags
        summary = succeed("map", *files, *flags, out=tmp_path / "out")
        return summary, sensors.rmse(pd.read_csv(tmp_path / "out/predictions.csv").v_mean, case)

    (left, before), (corrected, after) = run(), run("--lag", "auto", "--level")
    lag, level = left["warnings"]
    assert "--lag auto" in lag
    assert all(words in level for words in ("boat1.csv reads", "too high", "--level"))
    assert not corrected["warnings"]
    assert list(corrected["channels"]["v"]["lag_seconds"].values()) == pytest.approx(
        [2.3, 0], abs=0.1
    )
    perfect = sensors.boats("smooth", [0, 0], 0, seed=0, count=500)
    best = sensors.rmse(sensors.mapped(perfect, kernel="matern52").at_points[0], case)
    assert after < 1.25 * best < before / 3


@pytest.mark.parametrize(
    ("header", "flags", "words"),
    [
        ("x,y,v,w", ["--lag", "2"], "needs the time"),
        ("x,y,v,t", ["--lag", "99"], "longer than"),
        ("x,y,v,t", ["--level"], "two files"),
    ],
)
def test_a_correction_that_cannot_be_made_is_refused(tmp_path, header, flags, words):
    (path := tmp_path / "s.csv").write_text(f"{header}\n1,2,3,0\n2,1,4,1\n3,3,5,2\n")
    assert_refused(gp_sensing_here("map", path, *flags, "--out", tmp_path / "out"), words)
    assert not (tmp_path / "out").exists()
