import base64
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gp_sensing.geometry.zones import Zone
from gp_sensing.report.drawing import Mark, Raster, joined, packing
from gp_sensing.report.scenes.places import likely_way
from gp_sensing.report.wording import range_of


def unpacked(packed):
    low, high = np.frombuffer(zlib.decompress(base64.b64decode(packed["codes"])), "u1").reshape(
        2, -1
    )
    codes = np.cumsum(low + 256 * high.astype(int)) % 2**16
    values = np.interp(codes, 255 * np.arange(len(packed["knots"])), packed["knots"])
    return np.where(codes == 2**16 - 1, np.nan, values)


@given(arrays(float, st.integers(0, 600), elements=st.floats(-1e30, 1e30) | st.just(np.nan)))
def test_packed_values_keep_their_gaps_and_a_sixty_thousandth_of_their_range(values):
    back, known = unpacked(packing.pack_values(values)), np.isfinite(values)
    assert np.array_equal(np.isfinite(back), known)
    if known.any():
        slack = np.ptp(values[known]) / 60_000 + 1e-14 * np.abs(values[known]).max() + 1e-300
        assert np.abs(back - values)[known].max() <= slack


def test_a_faint_background_keeps_its_digits_beside_a_peak():
    values = 10 ** np.random.default_rng(0).uniform(-4, 4, 50_000)
    assert unpacked(packing.pack_values(values)) == pytest.approx(values, rel=2e-3)


def test_layers_that_are_too_large_are_coarsened_and_the_minor_ones_first(monkeypatch):
    x, noise = np.arange(200.0), np.random.default_rng(0).random((200, 200))
    layers = [Raster("", "", x, x, noise, minor=minor) for minor in (False, True, True)]
    monkeypatch.setattr(packing, "MAX_BYTES", 180_000)
    packed = packing.pack_layers(layers)
    assert [each["stride"] for each in packed] == [1, 2, 2]
    assert (packed[1]["steps"], packed[1]["counts"]) == ([2, 2], [100, 100])
    assert unpacked(packed[1]["values"]) == pytest.approx(noise[::2, ::2].ravel(), abs=1e-4)


def test_a_long_mark_is_thinned_but_keeps_the_ends_of_its_lines():
    lines = [np.column_stack([np.arange(count), np.full(count, count)]) for count in (9001, 7777)]
    x = packing.pack_mark(Mark("", joined(lines)))["x"]
    gap = x.index(None)
    assert len(x) < packing.MAX_POINTS + 10
    assert [x[0], x[gap - 1], x[gap + 1], x[-2]] == [0, 9000, 0, 7776]


def test_a_track_between_samples_goes_round_a_headland():
    bay = Zone([[0, 0], [10, 0], [10, 10], [6, 10], [6, 2], [4, 2], [4, 10], [0, 10]])
    way, order = likely_way(bay, np.array([[1.0, 1], [2, 9], [8, 9]]))
    assert way == pytest.approx(np.array([[1, 1], [2, 9], [4, 2], [6, 2], [8, 9]]), abs=0.05)
    assert order[[0, 1, 4]].tolist() == [0, 1, 2]
    assert order[2] + order[3] == pytest.approx(3)


def test_a_range_has_the_digits_that_tell_its_ends_apart():
    assert range_of(np.array([1013.21, 1013.27])) == "from 1013.21 to 1013.27"
    assert range_of(np.array([-0.123456, 4321.9, np.nan])) == "from -0.123 to 4,322"


def test_chances_too_small_for_a_float_s_full_precision_are_packed_as_0():
    values = np.r_[np.arange(9000) * 3.5e-323, 1]
    assert unpacked(packing.pack_values(values)) == pytest.approx(values, abs=1e-9)
