import ast
import re
import xml.etree.ElementTree as ET
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from helpers import ROOT, small_mission

from gp_sensing.gp.kernels.names import BASE_KERNELS
from gp_sensing.gp.kernels.stationary import KERNELS
from gp_sensing.mission import parse_mission
from gp_sensing.planning.registry import PLANNERS
from gp_sensing.simulation import simulate
from gp_sensing.version import VERSION

# A package may import from its own layer and from those below it.
LAYERS = [
    {"arrays", "errors", "msg", "settings", "threads", "version"},
    {"gp"},
    {"localization", "planning"},
    {"mission"},
    {"driving"},
    {"deploy", "io", "report", "simulation"},
    {"cli", "nodes"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def test_imports_point_one_way_and_only_nodes_import_rclpy():
    for path in ROOT.glob("gp_sensing/*/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                top, *rest = (getattr(node, "module", None) or node.names[0].name).split(".")
                assert top != "rclpy" or path.parent.name == "nodes", path
                assert top != "gp_sensing" or LEVEL[rest[0]] <= LEVEL[path.parent.name], path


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


def test_the_contributor_s_kernel_planner_and_sensor_work_in_a_mission(monkeypatch):
    monkeypatch.setattr("gp_sensing.io.messages.SENSOR_TYPES", sensors := {})
    names = examples("CONTRIBUTING.md")
    for table in KERNELS, BASE_KERNELS:
        monkeypatch.setitem(table, "cauchy", names["Cauchy"])
    monkeypatch.setitem(PLANNERS, "hottest", names["Hottest"])
    survey = simulate(
        small_mission(kernel="cauchy", planner={"name": "hottest", "daring": 1}, budget=30)
    )
    assert [report.prior.kernel.name for report in survey.reports] == ["cauchy"] * 2
    assert all(len(report.samples) > 3 for report in survey.reports)
    imu = SimpleNamespace(linear_acceleration=SimpleNamespace(z=8.81))
    assert sensors["sensor_msgs/msg/Imu"](imu) == {"shaking": pytest.approx(1)}


def test_the_manual_s_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall("^#+ (.*)", path.read_text(), re.M)
                slugs = [
                    re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
                ]
                assert anchor in slugs, (page.name, target, anchor)


def test_every_planner_and_its_options_are_documented():
    manual = (ROOT / "docs/planning.md").read_text()
    words = [word for name, planner in PLANNERS.items() for word in (name, *planner.options)]
    assert [word for word in words if f"`{word}`" not in manual] == []


def test_the_recipes_are_whole_missions_with_launch_arguments_that_exist():
    manual, launch = ((ROOT / p).read_text() for p in ("docs/robots.md", "launch/robot.launch.py"))
    recipes = re.findall("```yaml\n(name:.*?)```\\s+```bash\n(.*?)```", manual, re.S)
    assert len(recipes) == 3
    for mission, command in recipes:
        assert parse_mission(yaml.safe_load(mission)).positioning == "external"
        assert all(f"    {name}=(" in launch for name in re.findall(r"(\w+):=", command))
