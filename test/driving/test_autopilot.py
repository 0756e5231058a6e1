from types import SimpleNamespace

import pytest

from gp_sensing.driving.autopilot import Engagement


def state(**changes):
    usual = {"connected": True, "armed": True, "mode": "GUIDED", "system_status": 4}
    return SimpleNamespace(**usual | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"connected": False}, "link"),
        ({"armed": False}, "not armed"),
        ({"mode": "RTL"}, "in RTL mode"),
        ({"system_status": 3}, "waits for a take-off"),
    ],
)
def test_it_yields_at_once(changes, words):
    (autopilot := Engagement()).state = state()
    for t in range(5):
        autopilot.add_height(t, 0, under_way=False)
    assert not autopilot.fault
    autopilot.state = state(**changes)
    assert words in autopilot.fault


def test_a_take_off_is_left_alone_and_gusts_do_not_move_the_height():
    (autopilot := Engagement()).state = state()
    for t in range(150):
        autopilot.add_height(t / 10, min(t / 10, 12), under_way=False)
        assert autopilot.fault or t > 144
        assert not autopilot.needs_stream
    for t in range(15, 25):
        autopilot.add_height(t, 12 + 0.6 * (t - 15), under_way=True)
    assert (autopilot.fault, autopilot.height) == ("", 12)
