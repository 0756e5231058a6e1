import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.gp import GOSGP
from gp_sensing.localization.slam.calibration import Calibration
from gp_sensing.localization.slam.particle_maps import Slice
from gp_sensing.localization.slam.tiles import TiledMaps

TILING = Calibration(lengthscale=1.0, noise=0.2, spacing=0.3).tiling()


def literal(slices, point):
    """A plain GOSGP, given every slice of one particle's history that passes the point's tile."""
    centre = TILING.keys(point) * TILING.size
    model = GOSGP(TILING.support.prior, TILING.support.points + centre, tau=4)
    for points, values in slices:
        if np.any(np.abs(points - centre).max(axis=1) < TILING.size / 2 + TILING.margin):
            model.condition(points, values)
    mean, variance, _ = model.predict([point])
    return mean[0], variance[0]


@settings(max_examples=5)
@given(seed=st.integers(0, 999), every=st.sampled_from([1, 7, 60]))
def test_shared_lazy_tiles_equal_a_separate_gosgp_for_each_particle(seed, every):
    rng = np.random.default_rng(seed)
    maps, histories = TiledMaps(TILING, 4), [[] for _ in range(4)]
    for step in range(1, 61):
        points = rng.uniform(-1.5, 1.5, (4, 1, 2)) + rng.normal(0, 0.2, (4, 4, 2))
        values = rng.normal(size=(4, 1))
        maps.add(Slice(points, values))
        histories = [
            [*old, (own, values[:, 0])] for old, own in zip(histories, points, strict=True)
        ]
        if step % 5 == 0:
            ancestors = rng.integers(4, size=4)
            maps.resample(ancestors)
            histories = [histories[k] for k in ancestors]
        if step % every == 0:
            at = rng.uniform(-1.5, 1.5, (4, 2))
            mean, variance = maps.predict(at)
            expected = np.array([literal(*pair) for pair in zip(histories, at, strict=True)])
            assert np.column_stack([mean, variance]) == pytest.approx(expected, abs=2e-3)
