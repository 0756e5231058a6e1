"""RViz's configuration for a mission."""

from pathlib import Path

import yaml

from gp_sensing.io.results.folder import write_text
from gp_sensing.mission import Mission

VIEW_PIXELS = 700


def write_rviz_config(
    mission: Mission,
    template: Path,
    path: Path,
    frame: str = "map",
    namespace: str = "",
    robots_in_it: bool = False,
) -> None:
    """Write RViz's configuration. `namespace` is the base station's.

    The template's last display is a group for robot1, which is copied for each robot.
    """
    config, prefix = yaml.safe_load(template.read_text()), f"/{namespace.strip('/')}".rstrip("/")
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame
    group = yaml.safe_dump(manager["Displays"].pop())
    for display in manager["Displays"]:
        display["Topic"]["Value"] = prefix + display["Topic"]["Value"]
    for robot in mission.robots:
        own = yaml.safe_load(group.replace("/robot1/", f"{prefix * robots_in_it}/{robot.name}/"))
        manager["Displays"].append(own | {"Name": robot.name})
    x, y = mission.area.bounds.reshape(2, 2).mean(axis=0).tolist()
    manager["Views"]["Current"] |= {"X": x, "Y": y, "Scale": VIEW_PIXELS / mission.area.extent}
    write_text(path, yaml.safe_dump(config, sort_keys=False))
