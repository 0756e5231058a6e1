import ast
import re
import xml.etree.ElementTree as ET
from collections import defaultdict
from graphlib import TopologicalSorter

import numpy as np
import pytest
import yaml
from helpers import ROOT

from gp_sensing.mission import parse_mission
from gp_sensing.planning.registry import PLANNERS
from gp_sensing.version import VERSION

# A package may import from itself and from the layers before its own.
LAYERS = [
    {"arrays", "errors", "folder_locks", "msg", "released", "settings", "threads", "version"},
    {"geometry", "objective"},
    {"gp"},
    {"localization", "mapping", "planning"},
    {"findings"},
    {"mission"},
    {"driving"},
    {"io"},
    {"report"},
    {"live", "logs"},
    {"simulation"},
    {"deploy"},
    {"nodes"},
    {"cli"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
SOURCES = sorted(ROOT.glob("gp_sensing/*/**/*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way_and_only_nodes_import_rclpy():
    assert len(SOURCES) > 200
    for path in SOURCES:
        own = path.relative_to(ROOT).parts[1]
        for top, *rest in (name.split(".") for name in imports(path)):
            assert top != "rclpy" or own == "nodes", path
            assert top != "gp_sensing" or rest[0] == own or LEVEL[rest[0]] < LEVEL[own], path


def test_our_own_code_imports_nothing_by_an_old_name():
    for path in SOURCES:
        for name in (each for each in imports(path) if each.startswith("gp_sensing.")):
            module = ROOT.joinpath(*name.split(".")[:-1])
            assert module.stem == "msg" or module.is_dir() or module.with_suffix(".py").exists()


def test_no_modules_import_each_other_in_a_circle():
    def unit(name):
        parts = name.split(".")
        module = parts if ROOT.joinpath(*parts).with_suffix(".py").exists() else parts[:-1]
        return ".".join(module)

    needs = defaultdict(set)
    for path in SOURCES:
        own = unit(".".join(path.relative_to(ROOT).with_suffix("").parts))
        needs[own] |= {unit(name) for name in imports(path) if name.startswith("gp_sensing.")} - {
            own
        }
    assert len(list(TopologicalSorter(needs).static_order())) > 20


def test_the_package_has_one_version():
    assert ET.parse(ROOT / "package.xml").findtext("version") == VERSION


def examples(page):
    names = {}
    for code in re.findall("```python\n(.*?)```", (ROOT / page).read_text(), re.S):
        exec(code, names)
    return names


def test_the_readme_s_python_example_runs():
    assert examples("README.md")["prediction"].mean == pytest.approx(
        [np.sin(1) + np.sin(2)], abs=0.01
    )


def test_the_manual_s_example_of_a_model_runs():
    names = examples("docs/models.md")
    assert names["prediction"].mean[:2] == pytest.approx(np.sin([2.5, 3]), abs=0.03)
    assert names["fields"].std(axis=0) ** 2 == pytest.approx(names["covariance"].diagonal(), 0.5)


def test_the_manual_s_example_of_mapping_a_data_frame_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert examples("docs/handover.md")["depths"].iloc[0, 0] == pytest.approx(7.1, abs=0.3)


def test_no_page_has_python_that_no_test_runs():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
    with_code = {page.name for page in pages if "```python" in page.read_text()}
    # The last is run in test_plugins.py.
    assert with_code == {"README.md", "handover.md", "models.md", "extending.md"}


def test_every_planner_and_its_options_are_documented():
    manual = (ROOT / "docs/planning.md").read_text()
    words = [word for name, planner in PLANNERS.items() for word in (name, *planner.options)]
    assert [word for word in words if f"`{word}`" not in manual] == []


def test_the_recipes_are_whole_missions_with_launch_arguments_that_exist():
    manual, launch = ((ROOT / p).read_text() for p in ("docs/robots.md", "launch/robot.launch.py"))
    recipes = re.findall("```yaml\n(name:.*?)```\\s+```bash\n(.*?)```", manual, re.S)
    assert len(recipes) == 4
    for mission, command in recipes:
        assert parse_mission(yaml.safe_load(mission)).positioning == "external"
        assert all(f"    {name}=(" in launch for name in re.findall(r"(\w+):=", command))
