"""Who had which ground, on disk: a result, and what a restarted base station goes on from.

docs/teams.md describes the format.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import shapely
from shapely.geometry import mapping, shape

from gp_sensing.errors import InputError
from gp_sensing.io.results.folder import write_text
from gp_sensing.io.text import read_text
from gp_sensing.mission import Mission
from gp_sensing.mission.config.teamwork import given_zone
from gp_sensing.mission.station.assignment import Division

FILE, FORMAT, VERSION = "divisions.json", "gp_sensing.divisions", 1


def save_divisions(folder: Path, divisions: Sequence[Division]) -> None:
    rows = [
        {
            "epoch": each.epoch,
            "samples": each.samples,
            "absent": sorted(each.absent),
            "zones": {name: mapping(zone.shape) for name, zone in each.zones.items()},
        }
        for each in divisions
    ]
    values = {"format": FORMAT, "format_version": VERSION, "divisions": rows}
    write_text(folder / FILE, json.dumps(values))


def load_divisions(folder: Path, mission: Mission) -> tuple[Division, ...]:
    """The divisions that the folder holds; none if the ground was never divided anew."""
    if not (mission.reassign and (path := folder / FILE).exists()):
        return ()
    try:
        values = json.loads(read_text(path))
        if (values["format"], values["format_version"]) != (FORMAT, VERSION):
            raise ValueError("it is of another format or release")
        return tuple(
            Division(
                int(row["epoch"]),
                {
                    mission.robot(name).name: given_zone(mission, shape(outline))
                    for name, outline in row["zones"].items()
                },
                frozenset(mission.robot(name).name for name in row["absent"]),
                int(row["samples"]),
            )
            for row in values["divisions"]
        )
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path} does not hold this mission's divisions: {error}") from None
