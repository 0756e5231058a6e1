"""What comes before any simulation."""

from collections.abc import Callable
from pathlib import Path

from gp_sensing.io.mission_file import known_map, load_mission
from gp_sensing.io.output import prepare_folder, write_settings
from gp_sensing.mission import Mission
from gp_sensing.simulation.fields import true_field


def prepare_simulation(
    path: Path, seed: int | None, out: str | None, say: Callable[[str], None]
) -> tuple[Mission, Path]:
    """Check the mission and the files that it names. Only then make the results folder."""
    mission = load_mission(path) if seed is None else load_mission(path, seed=seed)
    true_field(mission)
    known_map(mission)
    folder = prepare_folder(out, path.stem, say)
    write_settings(folder, mission.settings())
    return mission, folder
