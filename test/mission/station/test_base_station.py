from dataclasses import replace

import numpy as np
import pytest
from helpers import small_mission
from hypothesis import given
from hypothesis import strategies as st

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.gp import Committee
from gp_sensing.mission import BaseStation
from gp_sensing.simulation import simulate

MISSION = small_mission(as_published=True)


@pytest.fixture(scope="module")
def final():
    return simulate(MISSION).reports


@given(data=st.data())
def test_repeated_late_and_lost_reports_do_no_harm(final, data):
    earlier = [
        replace(report, sequence=k, finished=False, samples=report.samples[:k])
        for report in final
        for k in range(4)
    ]
    some = data.draw(st.lists(st.sampled_from(earlier + final), max_size=8))
    station = BaseStation(MISSION)
    for report in data.draw(st.permutations(some + final)):
        station.receive(report)
        station.fuse()
    expected = Committee([report.expert() for report in final]).predict(
        grid_points(*MISSION.axes())
    )
    assert station.finished
    assert station.fuse().mean.ravel() == pytest.approx(expected.mean)
    assert station.fuse().std.ravel() == pytest.approx(expected.std)


def test_the_mission_is_not_over_until_every_robot_is(final):
    station = BaseStation(MISSION)
    assert station.fuse() is None
    station.receive(final[0])
    assert not station.finished
    assert np.isfinite(station.fuse().mean).all()


def test_strangers_and_nonsense_are_refused(final):
    with pytest.raises(InputError, match="no robot 'other'"):
        BaseStation(MISSION).receive(replace(final[0], robot="other"))
    with pytest.raises(InputError, match="finite"):
        replace(final[0], samples=final[0].samples * np.inf)


def test_a_robot_that_starts_anew_does_not_erase_its_samples(final):
    station, first = BaseStation(MISSION), final[0]
    station.receive(first)
    assert not station.receive(replace(first, sequence=999, samples=first.samples[:0]))
    with pytest.raises(InputError, match="started anew"):
        station.receive(replace(first, sequence=999, samples=first.samples + 1))
    assert station.reports[0].sequence == first.sequence
    assert np.array_equal(station.reports[0].samples, first.samples)
