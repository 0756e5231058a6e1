import tracemalloc

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing import gp
from gp_sensing.errors import InputError
from gp_sensing.gp import Matern32, Prior
from gp_sensing.gp.models.neighbours import NeighbourLevels
from gp_sensing.gp.parallel.workers import Cluster
from gp_sensing.gp.partition import Tree, grid_blocks
from gp_sensing.mapping.methods import METHODS, Method

problems = given(
    seed=st.integers(0, 999), d=st.sampled_from([1, 2, 3, 7]), blocks=st.integers(1, 6)
)


def problem(seed, d):
    X, y, T = dense.sample_problem(seed, 60, d)
    return Prior(Matern32(np.linspace(1, 2, d) * d, 1.3), 0.3, 3), X, y, T, X[:4] + 0.5


def labels(groups):
    result = np.empty(sum(map(len, groups)), int)
    for k, rows in enumerate(groups):
        result[rows] = k
    return result


def assert_close(model, T, expected):
    prediction = model.predict(T)
    assert prediction.mean == pytest.approx(expected[0], abs=1e-5)
    assert prediction.variance == pytest.approx(expected[1].clip(0), abs=1e-5)


@problems
def test_fitc_pitc_and_pic_equal_their_equations(seed, d, blocks):
    prior, X, y, T, S = problem(seed, d)
    assert_close(
        gp.FITC(prior, support=S).condition(X, y), T, dense.pitc(prior, S, X, y, range(60), T)
    )
    pitc = gp.PITC(prior, support=S, blocks=blocks).condition(X, y)
    train, test = labels(pitc.tree.blocks), labels(pitc.assign(T))
    assert_close(pitc, T, dense.pitc(prior, S, X, y, train, T))
    for pic in (
        gp.PIC(prior, support=S, blocks=blocks),
        gp.LMA(prior, support=S, blocks=blocks, order=0),
    ):
        assert_close(pic.condition(X, y), T, dense.pitc(prior, S, X, y, train, T, test))


@pytest.mark.parametrize("order", [1, 2, 3])
@problems
def test_lma_equals_the_paper_s_recursion(order, seed, d, blocks):
    prior, X, y, T, S = problem(seed, d)
    model = gp.LMA(prior, support=S, blocks=blocks, order=order).condition(X, y)
    assert_close(model, T, dense.lma(prior, S, X, y, T, model.tree.blocks, model.assign(T), order))


@problems
def test_lma_of_the_highest_order_is_the_exact_gp(seed, d, blocks):
    prior, X, y, T, _ = problem(seed, d)
    model = gp.LMA(prior, support=5, blocks=blocks, order=blocks - 1).condition(X, y)
    assert_close(model, T, dense.exact(prior, X, y, T))


@pytest.mark.parametrize("order", [1, 2])
def test_lma_is_the_same_in_any_chunks_of_points(order, monkeypatch):
    prior, X, y, T, S = problem(0, 2)
    model = gp.LMA(prior, support=S, blocks=12, order=order).condition(X, y)
    expected = dense.lma(prior, S, X, y, T, model.tree.blocks, model.assign(T), order)
    for chunk in 1, 4:
        monkeypatch.setattr("gp_sensing.gp.models.lma.CHUNK", chunk)
        assert_close(model, T, expected)


def test_lma_is_the_same_when_it_has_no_room_to_keep_its_factors(monkeypatch):
    prior, X, y, T, S = problem(0, 2)
    kept = gp.LMA(prior, support=S, blocks=5).condition(X, y).predict(T)
    monkeypatch.setattr("gp_sensing.gp.models.lma.KEPT_ENTRIES", 0)
    assert_close(gp.LMA(prior, support=S, blocks=5).condition(X, y), T, kept)


def test_round_off_in_the_prior_does_not_change_the_support_set():
    X, y, _ = dense.sample_problem(0, 200)
    first, second = (
        gp.FITC(Prior(Matern32(length), 0.1), support=100).condition(X, y).basis.points
        for length in (1.7, 1.7 + 1e-13)
    )
    assert np.array_equal(first, second)


@given(seed=st.integers(0, 999), rank=st.integers(1, 60))
def test_icf_equals_a_literal_incomplete_cholesky(seed, rank):
    prior, X, y, T, _ = problem(seed, 2)
    left, factor = prior.kernel(*[np.vstack([X, T])] * 2), []
    for _ in range(rank):
        pivot = left.diagonal()[:60].round(9).argmax()
        factor.append(left[pivot] / np.sqrt(left[pivot, pivot]))
        left = left - np.outer(factor[-1], factor[-1])
    Q = np.transpose(factor) @ factor
    expected = dense.gaussian(prior, Q[:60, :60] + 0.09 * np.eye(60), Q[60:, :60], y, T)
    assert_close(gp.ICF(prior, rank=rank).condition(X, y), T, expected)


def test_ssgp_is_the_exact_gp_of_its_cosine_kernel():
    prior, X, y, T, _ = problem(0, 2)
    model = gp.SSGP(prior, frequencies=20).condition(X, y)
    K = 1.69 * np.cos((np.vstack([X, T])[:, None] - X) @ model.basis.frequencies.T).mean(axis=-1)
    assert_close(model, T, dense.gaussian(prior, K[:60] + 0.09 * np.eye(60), K[60:], y, T))


@pytest.mark.parametrize(
    "kernel",
    [
        gp.SquaredExponential([1, 3], 2),
        gp.Sum(gp.Matern12(0.5), gp.Rotated(gp.Matern52([4, 1], 2), 0.5)),
    ],
)
def test_a_kernel_s_frequencies_give_that_kernel(kernel):
    lags, origin = np.random.default_rng(0).normal(size=(8, 2)), np.zeros((1, 2))
    waves = np.cos(lags @ kernel.frequencies(100_000, 2, np.random.default_rng(1)).T).mean(axis=1)
    assert waves == pytest.approx(kernel(lags, origin)[:, 0] / kernel.diagonal(origin), abs=0.01)


@problems
def test_local_gps_and_committees_equal_their_experts(seed, d, blocks):
    prior, X, y, T, _ = problem(seed, d)
    local = gp.LocalGP(prior, blocks=blocks).condition(X, y)
    each = np.array([dense.exact(prior, X[rows], y[rows], T) for rows in local.tree.blocks])
    assert_close(local, T, each[labels(local.assign(T)), :, range(len(T))].T)
    experts = [gp.ExactGP(prior).condition(X[rows], y[rows]) for rows in local.tree.blocks]
    for rule in gp.FUSION_RULES:
        model = gp.CommitteeGP(prior, blocks=blocks, rule=rule).condition(X, y)
        assert_close(model, T, gp.Committee(experts, rule).predict(T))


@problems
def test_with_all_samples_as_neighbours_kriging_is_exact(seed, d, blocks):
    prior, X, y, T, _ = problem(seed, d)
    assert_close(
        gp.NeighbourGP(prior, neighbours=60).condition(X, y), T, dense.exact(prior, X, y, T)
    )


LAYOUTS = {
    "a lattice": lambda rng: np.mgrid[:60, :60].reshape(2, -1).T / 6,
    "tracks": lambda rng: np.column_stack([rng.uniform(0, 10, 3600), rng.integers(0, 10, 3600)]),
    "stations": lambda rng: np.repeat(rng.uniform(0, 10, (90, 2)), 40, axis=0),
    "one far away": lambda rng: np.vstack([[1e7, 0], rng.uniform(0, 10, (3599, 2))]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_samples_sent_with_some_points_are_few_and_predict_as_all_do(layout, monkeypatch):
    rng, sent, excerpt = np.random.default_rng(0), [], NeighbourLevels.excerpt
    X = LAYOUTS[layout](rng)
    model = gp.NeighbourGP(Prior(Matern32(2), 0.1)).condition(X, rng.normal(size=len(X)))
    patch = np.mgrid[:12, :12].reshape(2, -1).T / 12
    blocks = patch + 4, patch - 30, rng.uniform(0, 10, (5, 2)), X[-1:]
    whole = [model.predict(T) for T in blocks]

    def recorded(levels, Z):
        sent.append(excerpt(levels, Z))
        return sent[-1]

    monkeypatch.setattr(Cluster, "shares_memory", False)
    monkeypatch.setattr(NeighbourLevels, "excerpt", recorded)
    for T, expected in zip(blocks, whole, strict=True):
        assert np.array(model.predict(T)) == pytest.approx(np.array(expected), abs=1e-12)
    assert [len(part.X) < len(X) / 4 for part in sent] == [True] * 4


def test_neighbours_see_across_a_large_gap():
    X = dense.sample_problem(0, 2500)[0]
    outside, prior = np.linalg.norm(X - 5, axis=1) > 2.5, Prior(Matern32(3), 0.1, 3)
    y = dense.draw(prior, X)[:, 0]
    ours, exact = (
        m(prior).condition(X[outside], y[outside]).predict(X) for m in (gp.NeighbourGP, gp.ExactGP)
    )
    assert np.sqrt(np.mean(((ours.mean - exact.mean) / exact.std)[~outside] ** 2)) < 0.5
    assert np.all((ours.std > 0.9999 * exact.std) & (ours.std < 1.15 * exact.std))


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"auto", "exact"}))
def test_no_method_builds_a_matrix_of_samples_by_points(name):
    X, y, _ = dense.sample_problem(0, 6000)
    sizes = Method(name).settled(6000, 2)
    method = Method(name, sizes.support and 100, sizes.blocks and 60, sizes.order)
    tracemalloc.start()
    prediction = method.model(Prior(gp.SquaredExponential(2), 0.1, 3)).condition(X, y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000 * 6000 * 8 / 5
    assert np.std(prediction.mean - y) < 0.25


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("X", [np.ones((200, 2)), np.ones((1, 2)), np.eye(3)])
def test_every_method_survives_coincident_or_few_samples(name, X):
    prediction = gp.fit(X, np.arange(len(X)) % 2, method=name).predict(np.vstack([X, X + 1]))
    assert np.isfinite([prediction.mean, prediction.std]).all()


def test_sizes_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="limit is 20,000"):
        Method("exact").settled(10**6, 2)
    with pytest.raises(InputError, match="--order does not apply"):
        Method("pic", order=2).settled(100, 2)


@given(seed=st.integers(0, 999), count=st.integers(1, 40))
def test_partitions_hold_each_point_once(seed, count):
    X = dense.sample_problem(seed, 200)[0]
    tree = Tree(X, count)
    assert len(tree.blocks) == count
    assert np.array_equal(labels(tree.assign(X)), labels(tree.blocks))
    for blocks in tree.blocks, grid_blocks(X, count):
        assert sorted(np.concatenate(blocks)) == list(range(200))


def test_neighbours_in_the_chain_are_neighbours_in_space():
    centres = Tree(dense.sample_problem(0, 6400, side=8)[0], 64).centres
    assert np.mean(np.linalg.norm(np.diff(centres, axis=0), axis=1) < 1.6) > 0.85
