import dense
import numpy as np
import pytest
from drives import drive, errors, field, follow, laps

from gp_sensing.geometry.grid import grid_points
from gp_sensing.geometry.poses import compose
from gp_sensing.localization import Localizer, LocalizerSettings
from gp_sensing.localization.settings import METHODS
from gp_sensing.localization.slam.baselines import make_maps
from gp_sensing.localization.slam.calibration import Calibration
from gp_sensing.localization.slam.observation import LearnedMaps
from gp_sensing.localization.slam.particle_maps import Slice

TILING = Calibration(lengthscale=1.0, noise=0.2, spacing=0.3).tiling()
SETTINGS = LocalizerSettings(method="gosgp", max_particles=100)


def taught(method, rng):
    """Three particles' maps after 70 readings, with those readings and a place to predict."""
    X, y, at = (
        rng.uniform(-0.7, 0.7, (3, 70, 2)),
        rng.normal(size=70),
        rng.uniform(-0.7, 0.7, (3, 2)),
    )
    maps = make_maps(method, TILING, 3, rng)
    for k in range(0, 70, 7):
        maps.add(Slice(X[:, k : k + 7], y[k : k + 7, None]))
    maps.resample(np.array([2, 0, 0]))
    return maps.predict(at), X[[2, 0, 0]], y, at


@pytest.mark.parametrize(
    ("method", "rows"),
    [
        ("sod_truncate", np.arange(60, 70)),
        ("sod_even", np.linspace(0, 69, 40).round().astype(int)),
        ("full_gp", np.arange(70)),
    ],
)
def test_exact_baselines_equal_their_equations(method, rows):
    (mean, variance), X, y, at = taught(method, np.random.default_rng(0))
    for p in range(3):
        expected = dense.exact(TILING.support.prior, X[p, rows], y[rows], at[p : p + 1])
        assert [mean[p, 0], variance[p]] == pytest.approx(np.ravel(expected), abs=1e-3)


@pytest.mark.parametrize("method", ["pitc", "gosgp"])
def test_sparse_maps_equal_dense_pitc(method):
    (mean, variance), X, y, at = taught(method, np.random.default_rng(0))
    support = TILING.support
    for p in range(3):
        expected = dense.pitc(
            support.prior, support.points, X[p], y, np.arange(70) // 7, at[p : p + 1]
        )
        assert [mean[p, 0], variance[p]] == pytest.approx(np.ravel(expected), abs=1e-3)


def test_sample_paths_are_shared_by_all_particles():
    rng, maps = (
        np.random.default_rng(0),
        make_maps("sample_path", TILING, 2, np.random.default_rng(0)),
    )
    maps.add(Slice(np.array([[[0.0, 0]], [[0.5, 0]]]), rng.normal(size=(1, 1))))
    mean, _ = maps.predict(np.zeros((2, 2)))
    assert mean[:, 0] == pytest.approx(mean[:, 1])
    assert len(np.unique(mean.round(4))) == 2


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"graph"}))
def test_every_method_weighs_a_particle_by_how_well_its_own_map_explains_the_readings(method):
    """All particles drive one lap alike. On the next, the last is 0.4 m beside the others."""
    truth, settings = laps(1.6), LocalizerSettings(method=method)
    maps, lap = LearnedMaps(settings, 3, np.random.default_rng(0)), len(laps(1))
    evidence = np.zeros(3)
    for k, (pose, values) in enumerate(zip(truth, drive(truth)[2], strict=True)):
        points = np.tile(pose[:2], (3, 1))
        points[2] *= 1 + 0.27 * (k >= lap and k % 8 == 0)  # jumps, which even the last ten show
        if (weights := maps.observe(points, values, 0.1)) is not None:
            evidence += weights
    assert evidence[0] == pytest.approx(evidence[1], abs=1e-3)
    assert evidence[0] > evidence[2] + 0.5


@pytest.mark.parametrize("method", ["sod_even", "full_gp", "pitc", "sample_path"])
def test_every_baseline_that_remembers_a_lap_corrects_drift(method):
    truth = laps(3)
    log, settings = drive(truth, bias=0.03), LocalizerSettings(method=method, max_particles=40)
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
