import numpy as np
import pytest
from drives import drive, errors, field, follow, laps

from gp_sensing.geometry.grid import grid_points
from gp_sensing.geometry.poses import compose
from gp_sensing.localization import Localizer, LocalizerSettings

SETTINGS = LocalizerSettings(max_particles=100)


@pytest.mark.parametrize("method", ["sod_even", "full_gp", "pitc", "sample_path"])
def test_every_baseline_that_remembers_a_lap_corrects_drift(method):
    truth = laps(3)
    log, settings = (
        drive(truth, bias=0.03),
        LocalizerSettings(method=method, max_particles=40, rejuvenate=False, check_odometry=False),
    )
    ours = errors(follow(Localizer(truth[0], settings), *log), truth)
    assert ours[-60:].mean() < 0.6 * errors(compose(truth[0], log[1]), truth)[-60:].mean()


def test_a_channel_that_appears_late_closes_loops():
    truth = laps(9)
    times, odometry, readings = drive(truth, bias=0.0, seed=3)
    late = [{"a": r["a"]} if k < 400 else {"b": r["b"]} for k, r in enumerate(readings)]
    localizer = Localizer(truth[0], SETTINGS)
    follow(localizer, times[:500], odometry[:500], late[:500])
    spread = np.trace(localizer.estimate().covariance)
    follow(localizer, times[500:], odometry[500:], late[500:])
    assert np.trace(localizer.estimate().covariance) < 2 * spread
    assert localizer.learned_map().channels == ("a", "b")


def test_a_learned_map_shows_the_field_and_serves_another_drive():
    truth = laps(4)
    exact = dict.fromkeys(["alpha1", "alpha2", "alpha3", "alpha4", "heading_bias_std"], 0)
    localizer = Localizer(truth[0], LocalizerSettings(method="gosgp", max_particles=5, **exact))
    times, _, readings = drive(truth)
    follow(localizer, times, truth, readings)
    learned = localizer.learned_map()
    true = field(grid_points(learned.x, learned.y)).T.reshape(learned.mean.shape)
    sure = learned.std < 2 * learned.std.min()
    assert np.std((learned.mean - true)[sure]) < 0.4 * np.std(true[sure])

    log = drive(truth, seed=1)
    again = follow(
        Localizer(truth[0], LocalizerSettings(min_particles=200), known_map=learned), *log
    )
    assert errors(again, truth).mean() < 0.3 * errors(compose(truth[0], log[1]), truth).mean()
