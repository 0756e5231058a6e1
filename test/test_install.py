"""What the README's install lines leave on a robot: all that apt has, and no rosbags."""

import subprocess
import sys
import xml.etree.ElementTree as ET
from importlib.util import find_spec

import pytest
from helpers import ROOT, assert_refused, mission_file

from gp_sensing.io.bags.reader import INSTALL_ROSBAGS


def without(package, code, *arguments):
    """Run code in a Python that cannot import the package."""
    code = f"import sys; sys.modules[{package!r}] = None\n{code}"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240)


MAIN = "from gp_sensing.cli.main import main; sys.exit(main())"


def test_rosdep_is_given_no_key_that_needs_pip():
    keys = [each.text for each in ET.parse(ROOT / "package.xml").getroot() if "depend" in each.tag]
    assert "python3-numpy" in keys
    assert [key for key in keys if key.endswith("-pip")] == []


def test_every_module_loads_without_rosbags():
    with_ros = find_spec("rclpy") and find_spec("gp_sensing.msg")
    folders = "cli", "io", *["nodes"] * bool(with_ros)
    paths = [path for name in folders for path in ROOT.glob(f"gp_sensing/{name}/**/[a-z]*.py")]
    code = "\n".join(f"import {'.'.join(p.relative_to(ROOT).with_suffix('').parts)}" for p in paths)
    result = without("rosbags", code)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("package", ["rosbags", "backports.zstd"])
def test_reading_a_bag_without_its_packages_gives_the_readme_s_command(tmp_path, package):
    (tmp_path / "a.mcap").touch()
    assert_refused(without(package, MAIN, "info", tmp_path), INSTALL_ROSBAGS)
    assert INSTALL_ROSBAGS in (ROOT / "README.md").read_text()


@pytest.mark.parametrize("ros", [[], ["--no-ros"]])
def test_recording_without_rosbags_is_refused_before_the_mission(tmp_path, ros):
    mission, out = mission_file(tmp_path, record=True), tmp_path / "out"
    assert_refused(without("rosbags", MAIN, "simulate", mission, *ros, "--out", out), "pip install")
    assert not out.exists()
