"""RViz's configuration for a mission."""

from pathlib import Path

import yaml

from gp_sensing.io.output import write_text
from gp_sensing.mission import Mission

VIEW_PIXELS = 700


def write_rviz_config(mission: Mission, template: Path, path: Path) -> None:
    """The template's last display is a group for robot1."""
    config = yaml.safe_load(template.read_text())
    manager = config["Visualization Manager"]
    group = yaml.safe_dump(manager["Displays"].pop())
    for robot in mission.robots:
        own = yaml.safe_load(group.replace("/robot1/", f"/{robot.name}/"))
        manager["Displays"].append(own | {"Name": robot.name})
    x, y = mission.area.bounds.reshape(2, 2).mean(axis=0).tolist()
    manager["Views"]["Current"] |= {"X": x, "Y": y, "Scale": VIEW_PIXELS / mission.area.extent}
    write_text(path, yaml.safe_dump(config, sort_keys=False))
