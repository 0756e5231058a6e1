import numpy as np
import pytest
import shapely
from soundings import terrain

from gp_sensing.geometry.shore import Shore
from gp_sensing.gp import Prediction, fit_prior
from gp_sensing.mapping.background import Covariate, fit_background

X = np.random.default_rng(0).uniform(0, 600, (40, 2))


def known(name, field, variance=0.0):
    return Covariate(name, lambda at: (field(at), np.full(len(at), variance)))


def test_slopes_are_those_of_generalised_least_squares_and_a_useless_covariate_is_dropped():
    proxy, y = terrain("jacksboro", 0), 3 * terrain("jacksboro", 0)(X) + terrain("smooth", 1)(X)
    offered = [known("other", terrain("topobathy", 2)), known("proxy", proxy, 0.5)]
    found = fit_background(X, y, 2, offered).regression
    assert [each.name for each in found.covariates] == ["proxy"]
    prior = fit_prior(X, y - proxy(X) * found.slopes, kernel="matern32")
    C, W = np.column_stack([np.ones(len(X)), proxy(X)]), np.linalg.inv(prior.noisy_covariance(X))
    covariance = np.linalg.inv(C.T @ W @ C)
    assert found.slopes == pytest.approx((covariance @ C.T @ W @ y)[1:], rel=0.01)
    assert found.covariance[0, 0] == pytest.approx(covariance[1, 1], rel=0.2)
    assert found.at(X)[1].min() == pytest.approx(0.5 * 3**2, rel=0.1)  # the proxy's own doubt


def test_the_field_meets_its_edge_at_the_shore_and_is_restored_at_the_samples():
    shore = Shore(shapely.box(0, 0, 600, 600))
    z = 7 + shore.distance(X) ** 0.5 * (4 + terrain("smooth", 0)(X))
    background = fit_background(X, z, 2, [], shore=shore, edge=7)

    def restored(at, left):
        return background.restored(at, Prediction(left, 0 * left, 0 * left)).mean

    inner = shore.distance(X) > background.taper.innermost
    assert restored(X, background.removed(X, z))[inner] == pytest.approx(z[inner])
    assert restored(np.array([[0, 300.0], [300, 300]]), np.array([50.0, -50])) == pytest.approx(7)
