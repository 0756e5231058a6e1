import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.planning import Budget, Zone


@given(seed=st.integers(0, 999), count=st.integers(1, 6), sensing=st.floats(0, 5))
def test_the_cost_of_a_path_is_equation_9(seed, count, sensing):
    path = np.random.default_rng(seed).uniform(1, 19, (count + 1, 2))
    expected = sum(sensing + np.linalg.norm(path[k + 1] - path[k]) for k in range(count))
    cost = Budget(1000, sensing).cost(Zone(shapely.box(0, 0, 20, 20)), path[0], path[1:])
    assert cost == pytest.approx(expected)
