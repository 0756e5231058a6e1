"""A heading from GPS fixes and odometry."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.geometry.poses import between, wrap
from gp_sensing.localization.positioning.gps_alignment import GpsAlignment


@given(yaw=st.floats(-3, 3), seed=st.integers(0, 99))
def test_fixes_and_odometry_give_the_heading(yaw, seed):
    rng, alignment, start = np.random.default_rng(seed), GpsAlignment(0.0), np.array([3, 4, yaw])
    for t in np.arange(0, 20, 0.2):
        true = start + t * np.array([np.cos(yaw), np.sin(yaw), 0])
        estimate = alignment.add(
            t, true[:2] + rng.normal(0, 0.5, 2), np.eye(2), between(start, true)
        )
    assert abs(wrap(estimate.pose[2] - yaw)) < 0.05
    assert np.linalg.norm(estimate.pose[:2] - true[:2]) < 0.45
