import numpy as np
import pandas as pd
import pytest
import sensors
from helpers import FIXTURES, small_mission, succeed

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io.results.survey import Survey
from gp_sensing.mission import BaseStation, Report
from gp_sensing.mission.expert import plain_prior
from gp_sensing.mission.samples import Samples
from gp_sensing.simulation.fields import BUILT_IN

ZONES = [[0, 0, 100, 50], [0, 50, 100, 100]]


def waves(points):
    grid = BUILT_IN["smooth"]()
    return 5 + sensors.on_grid((grid - grid.mean()) / grid.std(), 0.6 * points, order=3)


def fused(field, delay=0.0, offset=0.0, quick=False, **keys):
    """The survey of two robots that mow half each, and its error."""
    robots = [{"zone": zone} for zone in ZONES]
    mission = small_mission(area=[0, 0, 100, 100], robots=robots, budget=800, resolution=4, **keys)
    station, t, rng = BaseStation(mission), np.linspace(0, 500, 250), np.random.default_rng(0)
    for k, robot in enumerate(mission.robots):
        X, read = (sensors.lanes(8, s / 500) * [1, 0.5] + [0, 50 * k] for s in (t, t - delay))
        y = field(read) * (1 + rng.normal(0, 0.004, len(t))) + k * offset
        samples = Samples(np.column_stack([t, X, y, t]))
        prior = plain_prior(mission, robot.zone, samples)
        station.receive(Report(robot.name, 1, True, 750.0, 750.0, samples, prior))
    survey = Survey(mission, *station.results(quick=quick))
    errors = survey.map.mean.ravel() - field(grid_points(*mission.axes()))
    return survey, np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("fusion", ["rbcm", "pooled"])
def test_lags_and_offsets_are_warned_of_and_the_settings_remove_them(fusion):
    sound, best = fused(waves, fusion=fusion)
    left, before = fused(waves, 2.3, 0.6, fusion=fusion)
    corrected, after = fused(waves, 2.3, 0.6, fusion=fusion, lag="auto", level=True)
    assert not sound.warnings
    assert not corrected.warnings
    lag, level = left.warnings
    assert "`lag: auto`" in lag
    assert "robot2 reads 0." in level
    assert after < 1.4 * best < before / 3  # the zones meet only at a border
    assert np.array_equal(corrected.reports[1].samples, left.reports[1].samples)


def test_a_skewed_field_is_warped_and_a_warp_that_cannot_be_loses_no_map():
    def field(points):
        return np.exp(1.5 * (waves(points) - 5))

    # The paper's experts are stationary, and take a warp only if it is named.
    after, before = (fused(field, as_published=True, warp=warp)[1] for warp in ("log", "none"))
    warped, usual = fused(field)
    assert usual < after < 0.8 * before
    assert warped.map.lower.min() > 0
    refused, error = fused(lambda points: waves(points) - 5, warp="log")
    assert "needs positive values" in refused.warnings[0]
    assert error < 0.1


def test_a_slanting_grain_is_found_and_helps():
    def ridges(points):
        return 5 + np.sin((points[:, 0] + points[:, 1]) / 3.5)

    (survey, after), (_, before) = fused(ridges), fused(ridges, quick=True)
    assert "turned 135 degrees" in survey.treated[0].estimate.describe()
    assert after < 0.5 * before


def test_fuse_takes_the_settings_as_flags_and_writes_the_bounds_last(tmp_path):
    summary = succeed("fuse", FIXTURES / "journal_v1", "--lag", 0.5, "--warp", "log", out=tmp_path)
    about = summary["treatment"]["value"]
    assert about["warp"].startswith("log")
    assert set(about["lag_seconds"].values()) == {0.5}
    grid = pd.read_csv(tmp_path / "predictions.csv")
    assert list(grid)[-2:] == ["value_lower", "value_upper"]
    assert (grid.value_upper - grid.value_mean > grid.value_mean - grid.value_lower).all()


@pytest.mark.parametrize("keys", [{"lag": "soon"}, {"lag": True}, {"warp": "sqrt"}, {"level": 2}])
def test_a_wrong_setting_is_named(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))}: "):
        small_mission(**keys)
