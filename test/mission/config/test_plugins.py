"""The examples of docs/extending.md, run as a user would run them."""

import json
import re

import numpy as np
import pytest
from helpers import assert_refused, documented_plugin, gp_sensing, mission_file, succeed

from gp_sensing.errors import InputError
from gp_sensing.io import load_mission


@pytest.mark.parametrize("fusion", ["rbcm", "pooled"])
def test_a_mission_names_a_kernel_for_the_map_and_the_localizer_and_a_planner(tmp_path, fusion):
    keys = documented_plugin(tmp_path)
    keys["localizer"] |= {"max_particles": 20}
    path = mission_file(tmp_path, robots=1, positioning="gp_localize", fusion=fusion, **keys)
    summary = succeed("simulate", path, "--no-ros", out=tmp_path / "out", run=gp_sensing)
    assert (summary["planner"], summary["unfinished"]) == ("hottest", [])
    assert summary["robots"]["robot1"]["prior"]["kernel"] == "cauchy"
    assert summary["samples"] > 3
    assert gp_sensing("report", tmp_path / "out").returncode == 0  # by its settings.yaml


def test_map_takes_the_kernel_from_a_plugin(tmp_path):
    documented_plugin(tmp_path)
    X = np.random.default_rng(0).uniform(0, 10, (200, 2))
    rows = np.column_stack([X, np.sin(X).sum(axis=1)])
    np.savetxt(table := tmp_path / "a.csv", rows, delimiter=",", header="x,y,value", comments="")
    flags = "map", table, "--kernel", "cauchy"
    assert_refused(gp_sensing(*flags), "cauchy")
    summary = succeed(*flags, "--plugin", tmp_path / "mine.py", out=tmp_path / "o", run=gp_sensing)
    assert "cauchy" in json.dumps(summary)


KERNEL = "from gp_sensing.gp import kernels\n"


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (None, "plugins: there is no file"),
        ("x = 1\n1 / 0", "mine.py, line 2: ZeroDivisionError"),
        ("def f(:", "SyntaxError"),
        (
            KERNEL + "class A(kernels.Stationary): pass",
            "A must define correlation and decay and nu",
        ),
        (KERNEL + "class A(kernels.Matern32): name = 'leis'", "the name 'leis' is taken"),
    ],
)
def test_a_mistake_in_a_plugin_is_named(tmp_path, code, words):
    if code:
        (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=re.escape(words)):
        load_mission(mission_file(tmp_path, plugins=["mine.py"]))


def test_a_module_that_is_not_installed_is_named(tmp_path):
    with pytest.raises(InputError, match="plugins: no_such: ModuleNotFoundError"):
        load_mission(mission_file(tmp_path, plugins=["no_such"]))
