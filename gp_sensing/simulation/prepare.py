"""What comes before any simulation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from gp_sensing.errors import InputError
from gp_sensing.io.mission_file import known_map, load_mission
from gp_sensing.io.results.folder import prepare_folder, unused_name, write_settings
from gp_sensing.localization.known_map.observation import KnownMap
from gp_sensing.mission import Mission
from gp_sensing.simulation.fields import true_fields


def check_simulation(mission: Mission) -> None:
    """Check the files that the mission names."""
    true_fields(mission)
    if (grid := known_map(mission)) and not KnownMap(grid).match(
        dict.fromkeys(mission.channel_names, 0)
    ):
        raise InputError(f"map: it has {', '.join(grid.channels):.200}; name one as `channel`")


def prepare_simulation(
    path: Path, seed: int | None, out: str | None, say: Callable[[str], None], **changes: object
) -> tuple[Mission, Path]:
    """Check the mission, and only then make the results folder. Keywords replace its keys."""
    mission = load_mission(path, **changes, **({} if seed is None else {"seed": seed}))
    check_simulation(mission)
    for note in mission.notes:
        say(f"gp-sensing: warning: {note}")
    return prepare_results(mission, out, say, [path, *mission.simulated.sources])


def prepare_results(
    mission: Mission, out: str | None, say: Callable[[str], None], inputs: Sequence[Path | str]
) -> tuple[Mission, Path]:
    """Make the folder, and save the mission there for the nodes. `inputs` begin with its file."""
    folder = prepare_folder(out, Path(inputs[0]).stem, say, [*inputs, mission.map])
    if mission.map and Path(mission.map).resolve() == folder / "map.npz":
        # This run's results will take that name.
        kept = (folder / "map.npz").rename(unused_name(folder / "known_map.npz"))
        mission = replace(mission, map=str(kept))
    write_settings(folder, mission.settings())
    return mission, folder
