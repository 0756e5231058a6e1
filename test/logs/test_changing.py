"""`map` on a field that moves."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_refused, data, gp_sensing_here, succeed
from moving import drifting, grid_track

from gp_sensing.io.samples import Selection, read_samples, usable
from gp_sensing.logs import map_log
from gp_sensing.mapping.changing import shows_change
from gp_sensing.report.metrics import rms

FLOW, TRACK, NOON = np.array([0.06, -0.05]), grid_track(), 1.7e9
FIELD, VALUES = drifting("smooth", FLOW, TRACK)
LOG = pd.DataFrame({"x": TRACK[:, 0], "y": TRACK[:, 1], "time": NOON + TRACK[:, 2], "gas": VALUES})
END, CELLS = (
    TRACK[-1, 2],
    pd.DataFrame(np.mgrid[2:100:3, 2:80:3].reshape(2, -1).T, columns=[*"xy"]),
)


def assert_right(said, t):
    """It is accurate where the air has been surveyed, and its intervals hold over all the area."""
    truth = FIELD(CELLS.to_numpy(float), t)
    assert rms((said.gas_mean - truth)[CELLS.eval("x > 45 and y < 45")]) < 0.15 * VALUES.std()
    assert np.mean((said.gas_lower < truth) & (truth < said.gas_upper)) > 0.9


def test_change_is_noticed_in_the_channel_that_has_it_and_points_have_their_own_times():
    still, depths = drifting("smooth", 0 * FLOW, TRACK)
    with pytest.warns(UserWarning, match=r"gas changes .* time scale of \d+ s.*--steady"):
        result = map_log(LOG.assign(depth=depths), resolution=10, kernel="matern52")
    channels = result.summary["channels"]
    assert channels["gas"]["change"]["flow"] == pytest.approx(FLOW, abs=0.003)
    assert "change" not in channels["depth"]
    assert_right(result.predict(CELLS), END)
    assert_right(said := result.predict(CELLS.assign(time=NOON + 300)), 300)
    assert rms(said.depth_mean - still(CELLS.to_numpy(float))) < 0.15 * depths.std()


def test_a_field_that_is_said_to_be_steady_is_mapped_so():
    summary = map_log(LOG, steady=True, resolution=10, kernel="matern52").summary
    assert "change" not in summary["channels"]["gas"]
    assert not any("changes" in text for text in summary["warnings"])


def test_a_given_flow_forecasts_and_the_report_says_how_the_field_changes(tmp_path):
    LOG.to_csv(log := tmp_path / "log.csv", index=False)
    CELLS.to_csv(at := tmp_path / "at.csv", index=False)
    flags = "--flow", "0.06,-0.05", "--time", "+100", "--at", at, "--resolution", 5, "--above", 20
    change = succeed("map", log, *flags, out=(out := tmp_path / "out"))["channels"]["gas"]["change"]
    assert (change["flow"], change["flow_std"]) == ([*FLOW], [0, 0])
    assert change["lifetime"] > END > change["time_scale"]
    assert_right(pd.read_csv(out / "predictions.csv"), END + 100)
    assert "Time scale of gas" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("columns", "flags", "cause"),
    [
        (["x", "y", "gas"], ["--flow", "auto"], "needs each sample's time"),
        (LOG.columns, ["--flow", "auto", "--inputs", "x"], "a position and a time"),
        (LOG.columns, ["--flow", "auto", "--steady"], "--steady is for a field that stays"),
        (LOG.columns, ["--flow", "auto", "--drift", "auto"], "--drift is for a field that stays"),
    ],
)
def test_a_flow_that_cannot_be_used_is_refused(tmp_path, columns, flags, cause):
    LOG[columns].to_csv(log := tmp_path / "log.csv", index=False)
    assert_refused(gp_sensing_here("map", log, *flags, "--out", tmp_path / "out"), cause)


@pytest.mark.parametrize("name", ["lake/lake_gt.csv", "loops/library.csv"])
def test_errors_along_real_tracks_are_not_taken_for_change(name):
    samples = usable(read_samples([data(name)], Selection(), print), print, clean=True)
    rows = np.flatnonzero(np.isfinite(samples.Y[:, 0]))[:: len(samples.X) // 2000 + 1]
    X = np.column_stack([samples.for_model(samples.X), samples.times])
    assert not shows_change(X[rows], samples.Y[rows, 0])
