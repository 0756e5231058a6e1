"""Each tutorial's commands, taken from its page and run in a folder with only the examples."""

import ast
import json
import os
import re
import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, gp_sensing_here
from tutorials import FOLDER, blocks, lines

from gp_sensing.deploy.supervisor import own_domain

NUMBER = r"\d[\d,]*\.?\d*"
GAZEBO = "team-in-gazebo.md"
(LAUNCH,) = [shlex.split(line) for line in lines(GAZEBO, "bash") if line.startswith("ros2 ")]


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


def numbers(line):
    return [float(number.replace(",", "")) for number in re.findall(NUMBER, line)]


def follow(page, folder):
    """Run all but `ros2`, and check the output and the result files that the page shows."""
    printed = []
    for line in lines(page, "bash"):
        program, *arguments = shlex.split(line)
        if program == "gp-sensing":
            result = gp_sensing_here(*arguments, cwd=folder)
            assert result.returncode == 0, result.stderr
            assert "warning" not in result.stderr
            printed += [each.strip() for each in result.stdout.splitlines()]
        elif program != "ros2":
            subprocess.run(line, shell=True, cwd=folder, check=True)
    for shown in lines(page, "text"):
        alike = [each for each in printed if re.split(NUMBER, each) == re.split(NUMBER, shown)]
        assert pytest.approx(numbers(shown), rel=0.3) in map(numbers, alike), (shown, printed)
    for path in re.findall(r"`(results/(?!gazebo)\S+)`", (FOLDER / page).read_text()):
        assert (folder / path).exists(), path


def summary(folder, name):
    return json.loads((folder / "results" / name / "summary.json").read_text())


def test_every_tutorial_is_followed_here():
    pages = {"map-a-log.md", "boat-survey.md", "localize-a-bag.md", GAZEBO}
    assert {page.name for page in FOLDER.glob("*.md")} == pages


def test_mapping_a_log(folder):
    follow("map-a-log.md", folder)
    left_out = pd.read_csv(folder / "results/lake/outliers.csv").outlier_value
    depths = pd.read_csv(folder / "examples/soundings.csv")["Depth (m)"]
    assert np.sort(left_out) == pytest.approx(np.sort(depths)[-3:])


def test_a_boat_survey(folder):
    follow("boat-survey.md", folder)
    assert summary(folder, "plan")["planner"] == "lawnmower"
    assert summary(folder, "trial")["rmse"] < 0.1 * summary(folder, "trial")["field_std"]


def test_localizing_from_a_bag(folder):
    follow("localize-a-bag.md", folder)


def test_a_team_rehearses_for_gazebo(folder):
    follow(GAZEBO, folder)
    assert blocks(GAZEBO, "yaml")[0] in (folder / "examples/rovers.yaml").read_text()
    assert summary(folder, "rehearsal")["rmse"] < 0.2 * summary(folder, "rehearsal")["field_std"]


def test_the_gazebo_tutorial_gives_arguments_that_its_launch_file_has():
    calls = ast.walk(ast.parse((ROOT / "launch" / LAUNCH[3]).read_text()))
    (call,) = [c for c in calls if isinstance(c, ast.Call) and ast.unparse(c.func) == "description"]
    given = set(re.findall(r"(\w+):=", (FOLDER / GAZEBO).read_text()))
    assert {"mission", "out"} <= given <= {keyword.arg for keyword in call.keywords}


def test_a_team_in_gazebo(folder):
    packages = pytest.importorskip("ament_index_python").get_packages_with_prefixes()
    if not (shutil.which("ros2") and "ros_gz_sim" in packages):
        pytest.skip("Gazebo and ros_gz have no wheels")
    with own_domain() as domain:
        environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        subprocess.run(
            [*LAUNCH, "gui:=false"], cwd=folder, env=environment, timeout=600, check=True
        )
    assert summary(folder, "gazebo")["rmse"] < 0.3 * summary(folder, "gazebo")["field_std"]
    assert (folder / "results/gazebo/report.html").exists()
