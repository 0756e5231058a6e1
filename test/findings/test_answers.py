"""The mathematics, against dense joint draws of an exact GP."""

from dataclasses import astuple

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.findings import draws
from gp_sensing.findings.answer import Answer
from gp_sensing.findings.belief import passing_probability
from gp_sensing.findings.draws import ErrorModel, chosen_cells, with_model_error
from gp_sensing.findings.excursion import contour, find_excursion
from gp_sensing.findings.ground import Ground
from gp_sensing.findings.peak import find_peak
from gp_sensing.geometry.grid import GridMap, Latent, grid_points
from gp_sensing.gp.kernels.stationary import Matern12, Matern32, SquaredExponential
from gp_sensing.gp.models.exact import ExactGP
from gp_sensing.gp.prior import Prior
from gp_sensing.mapping.warps import LogWarp
from gp_sensing.objective import Objective, Until

X, Y = np.arange(30.0), np.arange(20.0)
CELLS, BOX = grid_points(X, Y), shapely.box(0, 0, 29, 19)
RNG = np.random.default_rng
SURVEYS = {
    "scattered": (Prior(Matern32(6), 0.05), RNG(0).uniform(0, [29, 19], (40, 2))),
    "lanes": (
        Prior(Matern12(10), 0.02),
        grid_points(np.arange(0, 29, 0.3), np.array([2.0, 9, 17])),
    ),
    "dense and noisy": (Prior(SquaredExponential(5), 1.0), RNG(1).uniform(0, [29, 19], (900, 2))),
}


def ground_of(mean, std, outline=BOX):
    mean, std = (np.broadcast_to(each, len(CELLS)).reshape(20, 30) for each in (mean, std))
    return Ground(
        GridMap(X, Y, ("v",), mean[None], 2 * std[None], latent=Latent(mean, std)), outline
    )


@pytest.fixture(scope="module", params=SURVEYS)
def posterior(request):
    """A map, its error model, and dense draws of its standardised errors."""
    prior, places = SURVEYS[request.param]
    values = np.sin(places[:, 0] / 4) + np.cos(places[:, 1] / 3)
    model = ExactGP(prior).condition(places, values)
    mean, variance, _ = model.predict(CELLS)
    dense = (model.sample(CELLS, 4000, 0) - mean) / np.sqrt(variance)
    return ground_of(mean, np.sqrt(variance)), ErrorModel(prior, places), dense.T


def dense_fields(ground, dense):
    latent = ground.grid.latent
    return latent.mean.reshape(-1, 1) + latent.std.reshape(-1, 1) * with_model_error(dense, RNG(1))


def test_the_draws_have_the_exact_posterior_s_correlations(posterior):
    _, errors, dense = posterior
    ours = errors.draw(CELLS, 4000, RNG(0))
    exact = np.corrcoef(dense)
    assert np.abs(np.corrcoef(ours) - exact)[np.abs(exact) > 0.3].mean() < 0.07
    assert ours.mean(axis=0).std() == pytest.approx(dense.mean(axis=0).std(), rel=0.2)


@pytest.mark.parametrize("most", [4000, 120])
def test_the_area_s_interval_is_that_of_dense_draws_even_from_some_cells(
    posterior, most, monkeypatch
):
    monkeypatch.setattr(draws, "MAX_CELLS", most)
    ground, errors, dense = posterior
    found = find_excursion(ground, Objective("above", 0.5), errors)
    areas = ground.areas.ravel() @ (dense_fields(ground, dense) > 0.5)
    assert found.area == pytest.approx(areas.mean(), rel=0.01)
    assert found.interval == pytest.approx(
        np.quantile(areas, [0.025, 0.975]), abs=0.6 * areas.std()
    )


def test_the_peak_is_that_of_dense_draws(posterior):
    ground, errors, dense = posterior
    found, fields = find_peak(ground, errors), dense_fields(ground, dense)
    summits, highest = CELLS[fields.argmax(axis=0)], fields.max(axis=0)
    least, most = np.quantile(np.linalg.norm(summits - found.place, axis=1), [0.93, 0.97])
    assert least <= found.radius - np.hypot(0.5, 0.5) <= most + 1e-9
    assert found.interval == pytest.approx(
        np.quantile(highest, [0.025, 0.975]), abs=0.5 * highest.std()
    )
    assert found.probability.sum() == pytest.approx(1)
    assert found.probability.ravel() @ CELLS == pytest.approx(summits.mean(axis=0), abs=1)


@pytest.mark.parametrize("kind", ["above", "below"])
@pytest.mark.parametrize("limit", [-5, -0.2, 0, 0.3, 4])
def test_the_probability_under_a_warp_is_that_of_drawn_fields(kind, limit):
    warp, mean, std = LogWarp(0.5, 10.0), np.array([[-1.0, 0, 2]]), np.array([[0.5, 1, 0]])
    objective = Objective(kind, limit)
    fields = warp.inverse(mean + std * RNG(0).standard_normal((20_000, 1, 3)))
    assert passing_probability(Latent(mean, std, astuple(warp)), objective) == pytest.approx(
        np.mean(objective.sign * (fields - limit) > 0, axis=0), abs=0.012
    )


@given(st.integers(0, 1000), st.floats(0.1, 8))
def test_chosen_cells_are_few_and_stand_for_all(seed, skew):
    importance = RNG(seed).random(20_000) ** skew
    cells, chances = chosen_cells(importance)
    assert len(cells) == draws.MAX_CELLS
    assert np.sum(importance[cells] / chances) == pytest.approx(importance.sum(), rel=0.01)


def test_the_contour_and_the_area_keep_to_the_outline_and_have_their_holes():
    outline = shapely.Polygon([(0, 0), (29.7, 0), (29.7, 19), (6, 19)]) - shapely.box(
        20.3, 2, 25, 5.5
    )
    away = np.linalg.norm(CELLS - [14, 10], axis=1)
    ground = ground_of(
        np.where(shapely.intersects_xy(outline, *CELLS.T), away, np.nan), 0.3, outline
    )
    assert ground.areas.sum() == pytest.approx(outline.area)
    for probability, radius in (0.5, 4), (0.95, 4 + 0.3 * 1.645):
        shape = contour(ground, Objective("above", 4), probability)
        assert (shape ^ (outline - shapely.Point(14, 10).buffer(radius))).area < 1
        assert [len(part.interiors) for part in shape.geoms] == [2]
    assert contour(ground, Objective("above", -9), 0.5).area == pytest.approx(outline.area)
    assert contour(ground, Objective("below", -9), 0.5).is_empty


@pytest.mark.parametrize(
    ("limit", "words"), [(-200, "everywhere above"), (200, "nowhere above"), (10, None)]
)
def test_a_limit_out_of_reach_is_warned_of(limit, words):
    errors = ErrorModel(*SURVEYS["scattered"])
    answer = Answer.of(
        ground_of(CELLS[:, 0], 1.0), Objective("above", limit), Until(), lambda: errors
    )
    assert [words in text for text in answer.warnings()] == [True] * bool(words)
    assert answer.found.area == pytest.approx(19 * np.clip(29 - limit, 0, 29))


def test_the_interval_of_an_exact_map_allows_for_its_cells():
    ground, errors = ground_of(CELLS[:, 0], 0.0), ErrorModel(*SURVEYS["scattered"])
    assert find_excursion(ground, Objective("below", 10.2), errors).interval == pytest.approx(
        (19 * 10.2, 19 * 10.5)
    )


def test_what_was_reached_is_of_the_field_and_stands_beside_what_was_asked():
    errors, until = ErrorModel(*SURVEYS["scattered"]), Until(std=2.5, misplaced_area=5)
    answer = Answer.of(ground_of(CELLS[:, 0], 2.0), Objective("below", 15), until, lambda: errors)
    reached = answer.summary()["until"]
    assert reached["std"] == {"asked": 2.5, "reached": pytest.approx(2), "met": True}
    assert reached["misplaced_area"]["reached"] == pytest.approx(19 * 2 * np.sqrt(2 / np.pi), 0.03)
    unmet, noisy = answer.warnings()
    assert unmet.startswith("until.misplaced_area was not met")
    assert f"a scatter of {np.sqrt(4**2 - 2**2):.3g}" in noisy
