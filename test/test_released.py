"""Programs written against an earlier release keep working.

Each line of a fixture is `module:name`, then the parameters that it had.
"""

import importlib
import inspect
from operator import attrgetter

import numpy as np
import pytest
from helpers import FIXTURES, small_mission

from gp_sensing.mission import BaseStation, Report, Robot
from gp_sensing.released import MOVED_MODULES


@pytest.mark.parametrize("release", sorted(FIXTURES.glob("released_*.txt")), ids=lambda p: p.stem)
def test_every_released_name_is_there_and_takes_its_parameters_in_their_order(release):
    lines = [line.split() for line in release.read_text().splitlines()]
    assert len(lines) > 300
    for place, *before in lines:
        module, name = place.split(":")
        found = attrgetter(name)(importlib.import_module(f"gp_sensing.{module}"))
        if before:
            now = {k: p for k, p in inspect.signature(found).parameters.items() if k != "self"}
            positional = [k for k, p in now.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
            assert set(before) <= set(now), place
            kept = [k for k in before if k in positional]
            assert positional[: len(kept)] == kept, place
            added = [p for k, p in now.items() if k not in before]
            assert all(p.default is not p.empty for p in added), place


def test_an_old_module_gives_the_very_objects_of_the_new_and_nothing_else():
    from gp_sensing.planning.greedy import DAS, CandidatePlanner, best

    from gp_sensing.planning.planners import candidates, greedy

    assert (CandidatePlanner, best) == (candidates.CandidatePlanner, candidates.best)
    assert DAS is greedy.DAS
    with pytest.raises(ImportError):
        from gp_sensing.planning.greedy import nothing  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("gp_sensing.planning.nothing")
    for homes in MOVED_MODULES.values():
        assert all(importlib.import_module(f"gp_sensing.{home}") for home in homes.split())


def test_a_robot_has_its_released_attributes_and_reports_are_still_arrays():
    robot = Robot(mission := small_mission(), "robot1")
    names = "mission spec memory phase goal route sequence displaced account where distance spent"
    assert all(hasattr(robot, name) for name in names.split())
    rows = np.array([[0, 2, 3, 1.5, 0], [1, 4, 3, 2.5, 2.0]])
    report = Report("robot1", 1, False, 2.0, 2.0, rows, robot.report().prior)
    assert BaseStation(mission).receive(report)
    assert isinstance(report.samples, np.ndarray)
    assert report.samples[:, 3].tolist() == [1.5, 2.5]
