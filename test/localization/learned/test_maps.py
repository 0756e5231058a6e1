"""The particles' maps and the evidence of a sample, against their dense equations."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import t as student

from gp_sensing.gp.kernels.stationary import Matern52
from gp_sensing.localization import LocalizerSettings
from gp_sensing.localization.drive import Drive, Path
from gp_sensing.localization.filter.trail import Trail
from gp_sensing.localization.learned import tiles
from gp_sensing.localization.learned.baselines import METHODS
from gp_sensing.localization.learned.evidence import RECENT
from gp_sensing.localization.learned.field_model import FieldModel, fit_model
from gp_sensing.localization.learned.fields import Field
from gp_sensing.localization.learned.maps import Query
from gp_sensing.localization.learned.revisits import NEAREST, Revisits
from gp_sensing.localization.samples import Samples

MODEL = FieldModel(Matern52, np.log([1.0, 0.5, 3.0, 0.8, 0.2]), fleeting=0.0)
ONE = np.ones(1)
FIELD = Field(np.arange(1), 0.3, 0 * ONE, ONE, np.array([[-99], [99]]), MODEL, ONE, ONE, 0.8 * ONE)
TAU = 7


def as_points(places):
    return np.stack([places.real, places.imag], axis=-1)


class Cloud:
    """Four particles that take samples at random places in one tile, and are resampled."""

    def __init__(self, method, seed=0, field=FIELD):
        self.rng, self.drive = np.random.default_rng(seed), Drive(np.zeros(3))
        self.trail = Trail(self.drive, np.zeros((4, 3)))
        self.maps = METHODS[method][0](field, self.trail, LocalizerSettings(tau=TAU))
        self.X, self.y = np.empty((4, 0, 2)), np.empty(0)

    def teach(self, slices):
        for _ in range(slices):
            X, y = self.rng.uniform(-0.5, 0.5, (4, TAU, 2)), self.rng.normal(size=TAU)
            for points in X.swapaxes(0, 1):
                self.drive.add_step(np.array([1.0, 0, 0]), 1.0, 1.0)
                self.trail.mark(np.column_stack([points, np.zeros(4)]), 0.0)
            rows = self.trail.rows[-TAU:]
            self.maps.add(Samples(rows, rows + 0j, 1.0 * rows, 1.0 * rows, y[:, None]))
            self.trail.resample(ancestors := self.rng.integers(4, size=4))
            self.X, self.y = np.hstack([self.X, X])[ancestors], np.append(self.y, y)
        return self

    def predict(self, owners=None, seconds=0.0):
        at = self.rng.uniform(-0.5, 0.5, (4, 2, 2))
        owners = np.arange(4) if owners is None else owners
        said = self.maps.predict(Query(at @ [1, 1j], seconds, np.arange(1), owners))
        variance = MODEL.lasting(np.zeros(1)) - np.einsum("pii->pi", said.explained)
        return at, np.stack([said.mean[..., 0], variance], axis=1)


@pytest.mark.parametrize(
    ("method", "rows"),
    [
        ("sod_truncate", np.arange(60, 70)),
        ("sod_even", np.linspace(0, 69, 40).round().astype(int)),
        ("full_gp", np.arange(70)),
    ],
)
def test_exact_baselines_equal_their_equations(method, rows):
    (cloud := Cloud(method).teach(6)).predict()
    at, found = cloud.teach(4).predict()
    for p in range(4):
        expected = dense.exact(MODEL.prior, cloud.X[p, rows], cloud.y[rows], at[p])
        assert found[p] == pytest.approx(np.array(expected), abs=1e-3)


def test_nngp_is_the_exact_gp_on_the_nearest_samples():
    at, found = (cloud := Cloud("nngp").teach(3)).predict()
    for p in range(4):
        rows = np.linalg.norm(cloud.X[p] - at[p, -1], axis=1).argsort()[:NEAREST]
        expected = dense.exact(MODEL.prior, cloud.X[p, rows], cloud.y[rows], at[p])
        assert found[p] == pytest.approx(np.array(expected), abs=1e-3)


@settings(max_examples=10)
@given(seed=st.integers(0, 999), method=st.sampled_from(["gosgp", "pitc"]))
def test_shared_tiles_equal_dense_pitc_for_each_particle(seed, method):
    cloud = Cloud(method, seed)
    for slices in 2, 1, 0, 3, 1, 4:  # so that kept posteriors are used, and make room
        at, found = cloud.teach(slices).predict()
        for p in range(4):
            given = cloud.maps.support.points, cloud.X[p], cloud.y, np.arange(len(cloud.y)) // TAU
            assert found[p] == pytest.approx(
                np.array(dense.pitc(MODEL.prior, *given, at[p])), abs=2e-3
            )


def test_gosgp_takes_in_only_the_new_slices(monkeypatch):
    cloud, rounds, assimilate = Cloud("gosgp").teach(9), [], tiles.batched.assimilate
    cloud.predict()
    monkeypatch.setattr(tiles.batched, "assimilate", lambda *a: rounds.append(assimilate(*a)))
    cloud.teach(1).predict()
    assert len(rounds) == 1


def test_tiles_of_a_field_that_ages_equal_pitc_with_a_kernel_of_time():
    cloud = Cloud("gosgp", field=replace(FIELD, model=replace(MODEL, ageing=0.01))).teach(4)
    cloud.predict()
    at, found = cloud.teach(6).predict(seconds=120.0)
    k, S, slices = MODEL.prior.kernel, cloud.maps.support.points, np.arange(70) // TAU
    t = np.append(slices * TAU + 1 + TAU // 2, [120, 120])  # a slice has the time of its middle
    for p in range(4):
        X = np.vstack([cloud.X[p], at[p]])
        Q = k(X, S) @ np.linalg.solve(k(S, S), k(S, X)) * np.exp(-0.01 * np.abs(t[:, None] - t))
        K = np.where(slices[:, None] == slices, MODEL.prior.noisy_covariance(X[:70]), Q[:70, :70])
        assert found[p, 0] == pytest.approx(Q[70:, :70] @ np.linalg.solve(K, cloud.y), abs=2e-3)


def test_sample_paths_are_shared_by_all_particles():
    cloud = Cloud("sample_path").teach(3)
    for owners in cloud.maps.owners(np.full(4, 0.25), cloud.rng):
        at, found = cloud.predict(owners)
        given = cloud.maps.support.points, cloud.X[owners[0]], cloud.y, np.arange(21) // TAU
        expected = dense.pitc(MODEL.prior, *given, at.reshape(-1, 2))[0]
        assert found[:, 0].ravel() == pytest.approx(expected, abs=2e-3)


def test_a_trail_gives_each_particle_its_own_path_through_resampling_and_replacement():
    cloud = Cloud("gosgp").teach(20)
    for p in range(4):
        assert as_points(cloud.trail.path(p).places[1:]) == pytest.approx(cloud.X[p], abs=1e-6)
    cloud.trail.replace(np.array([1]), Path.reckoned(cloud.drive), [np.array([[7.0, 8, 0]])])
    assert cloud.trail.path(1).places == pytest.approx([*range(140), 7 + 8j])
    assert as_points(cloud.trail.path(2).places[1:]) == pytest.approx(cloud.X[2], abs=1e-6)


def two_laps(seed):
    rng, angle = np.random.default_rng(seed), np.arange(60) * 0.207
    poses = np.column_stack([1.5 * np.cos(angle), 1.5 * np.sin(angle), angle + np.pi / 2])
    values = np.sin(poses[:, :1] * 2) + 0.2 * rng.normal(size=(60, 1))
    field = replace(FIELD, model=replace(MODEL, fleeting=0.1, ageing=0.003))
    revisits = Revisits(field, [Drive.of(poses, np.arange(60.0), values)])
    return revisits, revisits.legs[0].places + rng.normal(0, 0.05, (60, 2)) @ [1, 1j]


def test_a_sample_s_evidence_is_its_density_with_the_older_samples_over_that_without():
    revisits, places = two_laps(0)
    (samples,), kernel, expected = revisits.legs, MODEL.prior.kernel, 0.0
    along, ago = samples.along[:, None], np.abs(samples.seconds[:, None] - samples.seconds)
    K = 0.9 * kernel(as_points(places), as_points(places)) * np.exp(-0.003 * ago)
    K += 0.1 * kernel(along, along) + MODEL.noise_variance * np.eye(60)

    def density(k, given):
        weights = np.linalg.solve(K[np.ix_(given, given)], K[given, k])
        variance = (K[k, k] - weights @ K[given, k]) * revisits.roughness[k, 0]
        return student.pdf(
            samples.values[k, 0], 5, weights @ samples.values[given, 0], variance**0.5
        )

    for k, older in zip(*revisits.find(places), strict=True):
        recent = np.arange(k - RECENT, k)
        expected += np.log(
            0.2 + 0.8 * density(k, [*older[older >= 0], *recent]) / density(k, recent)
        )
    assert abs(expected) > 1
    assert revisits.near(places, np.zeros((60, 1)), 0).value(places) == pytest.approx(
        expected, abs=1e-3
    )


@settings(max_examples=10)
@given(seed=st.integers(0, 999), blur=st.sampled_from([0.0, 1.0]))
def test_the_evidence_s_gradient_is_that_of_its_value(seed, blur):
    (revisits, places), rng = two_laps(seed), np.random.default_rng(seed)
    terms, way = (
        revisits.near(places, rng.normal(0, 0.03, (60, 5)), blur),
        rng.normal(size=(60, 2)) @ [1, 1j],
    )
    pull = terms.pull(places)
    slope = (terms.value(places + 1e-6 * way) - terms.value(places - 1e-6 * way)) / 2e-6
    assert np.vdot(pull.gradient, way[pull.samples]).real == pytest.approx(
        slope, rel=1e-3, abs=1e-3
    )


def test_a_field_s_lengths_and_noise_are_found_along_its_track():
    rng, places = np.random.default_rng(0), 0.3 * np.arange(40) + 0j
    K = MODEL.prior.noisy_covariance(as_points(places))
    runs = [(places, y) for y in rng.multivariate_normal(np.zeros(40), K, 40)]
    found = fit_model(runs, 0.3, Matern52)
    assert np.exp(found.theta) == pytest.approx(np.exp(MODEL.theta), rel=0.35)
    assert np.exp(fit_model(runs, 0.3, Matern52, 2.0, 0.1).theta[[0, 4]]) == pytest.approx(
        [2, 0.1], rel=0.02
    )
