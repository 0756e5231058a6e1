import shutil
import subprocess
import xml.etree.ElementTree as ET

import pytest
import yaml
from helpers import ROOT, small_mission

from gp_sensing.deploy.gazebo import world_name, write_gazebo_files
from gp_sensing.errors import InputError

TOOL = shutil.which("gz") or shutil.which("ign")


@pytest.fixture
def files(tmp_path):
    write_gazebo_files(
        small_mission(no_go=[[10, 1, 14, 4]], clearance=1), ROOT / "worlds", tmp_path, 1
    )
    return tmp_path


def verdict(path):
    result = subprocess.run([TOOL, "sdf", "-k", path], capture_output=True, text=True)
    said = (result.stdout + result.stderr).splitlines()
    return "\n".join(line for line in said if "backtrace" not in line)  # Debian's tool lacks one


@pytest.mark.skipif(not TOOL, reason="libsdformat's command, `gz sdf` or `ign sdf`, is not here")
def test_libsdformat_accepts_the_world_and_the_model_with_no_warning(files):
    model = files / "robots/robot1.sdf"
    assert verdict(files / "world.sdf") == verdict(model) == "Valid."
    model.write_text(model.read_text().replace("<child>left_wheel", "<child>no_wheel"))
    assert "no_wheel" in verdict(model)


def test_the_bridge_carries_the_topics_of_the_plugins(files):
    bridged = [
        entry["gz_topic_name"] for entry in yaml.safe_load((files / "bridge.yaml").read_text())
    ]
    topics = ["/clock"]
    for path in files.glob("robots/*.sdf"):
        model = ET.parse(path)
        topics += [
            each.text for each in model.iterfind(".//plugin/*") if each.tag.endswith("topic")
        ]
        joints = {joint.get("name") for joint in model.iterfind(".//joint")}
        assert joints == {model.findtext(f".//plugin/{side}_joint") for side in ("left", "right")}
    assert sorted(bridged) == sorted(topics)
    assert len(topics) == 7


def test_the_no_go_polygons_are_walled(files):
    walls = ET.parse(files / "world.sdf").findall(".//model[@name='no_go']//collision")
    middles = {tuple(map(float, wall.findtext("pose").split()[:2])) for wall in walls}
    assert middles == {(12, 1), (12, 4), (10, 2.5), (14, 2.5)}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<sdf", "sdf", "is not an SDF file"),
        ('world name="field"', "world", "has no <world> with a name"),
        ("gz-sim-user-commands-system", "other", "needs the plugin gz-sim-user-commands-system"),
        ('"no_go"', '"robot2"', "already has something named robot2"),
    ],
)
def test_a_user_s_world_is_checked(files, old, new, words):
    path = files / "world.sdf"
    assert world_name(path, small_mission()) == "field"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        world_name(path, small_mission())
