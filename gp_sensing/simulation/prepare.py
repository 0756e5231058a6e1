"""What comes before any simulation."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gp_sensing.errors import InputError
from gp_sensing.io.mission_file import known_map, load_mission
from gp_sensing.io.output import prepare_folder, write_settings
from gp_sensing.localization.known_map import KnownMap
from gp_sensing.mission import Mission
from gp_sensing.simulation.fields import true_field


def prepare_simulation(
    path: Path, seed: int | None, out: str | None, say: Callable[[str], None]
) -> tuple[Mission, Path]:
    """Check the mission and the files that it names. Only then make the results folder."""
    mission = load_mission(path) if seed is None else load_mission(path, seed=seed)
    true_field(mission)
    if grid := known_map(mission):
        channel = mission.channel or "value"
        if not KnownMap(grid).match({channel: 0}):
            raise InputError(f"map: it has {', '.join(grid.channels):.200}; name one as `channel`")
    folder = prepare_folder(out, path.stem, say, [path, mission.map, mission.simulated.field])
    if mission.map == str(folder / "map.npz"):  # this run's results will take that name
        mission = replace(
            mission, map=str(max(folder.glob("earlier-*/map.npz"), key=os.path.getctime))
        )
        (folder / "map.npz").unlink()
    write_settings(folder, mission.settings())
    return mission, folder
