"""Mission files."""

import json
from pathlib import Path
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.outlines.gis import gis_as_geojson, is_gis_file
from gp_sensing.io.results.map_npz import load_map
from gp_sensing.io.text import read_text
from gp_sensing.io.yaml_file import MAX_BYTES, read_yaml
from gp_sensing.mission import Mission, parse_mission
from gp_sensing.mission.config.earlier import is_inline
from gp_sensing.mission.config.geography import KINDS
from gp_sensing.mission.config.parse import relative_path


def load_mission(path: Path | str, defaults: Any = None, **overrides: Any) -> Mission:
    """Read and check a mission.

    Keyword arguments replace its top-level keys. `defaults` maps keys that it leaves out to values,
    or is a function that makes such a mapping from the file's own.
    """
    values = read_yaml(path := Path(path))
    try:
        if isinstance(values, dict):
            defaults = defaults(values) if callable(defaults) else defaults
            values |= {key: v for key, v in (defaults or {}).items() if values.get(key) is None}
            values = _with_side_data(_with_files(values | overrides, path.parent), path.parent)
            values = _with_earlier(values, path.parent)
            if values.get("stay_where") is not None:
                from gp_sensing.mission.safe_ground import on_safe_ground  # with the estimator

                whole = parse_mission(values | {"stay_where": None}, path.parent)
                return on_safe_ground(whole, values, path.parent)
        return parse_mission(values, path.parent)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _with_side_data(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The values, with the contents of the files that `subtract` and `covariate` name."""
    if not any(values.get(key) for key in ("subtract", "covariate", "raster_crs")):
        return values
    from gp_sensing.io.side_data import inlined  # every reader, which few missions need

    later = dict.fromkeys(("start_from", "stay_where", "subtract", "covariate"))
    return values | inlined(values, folder, parse_mission(values | later, folder))


def _with_earlier(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The values, with the files that `start_from` names replaced by their samples."""
    given = values.get("start_from")
    if given is None or is_inline(given):
        return values
    from gp_sensing.io.earlier.gather import gather  # every reader, which few missions need

    mission = parse_mission(values | {"start_from": None, "stay_where": None}, folder)
    in_metres = "origin" in values or not mission.origin
    try:
        inlined = gather(given, folder, mission, in_metres=in_metres)
    except InputError as error:
        raise InputError(f"start_from: {error}") from None
    return values | {"start_from": inlined}


def _with_files(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The values, with each place that names a file replaced by its contents."""
    robots = values.get("robots")
    if isinstance(robots, list):
        values["robots"] = robots = [dict(r) if isinstance(r, dict) else r for r in robots]
    places = [(values, key, key) for key in KINDS]
    if isinstance(robots, list):
        places += [
            (r, "zone", f"robots[{k}].zone") for k, r in enumerate(robots) if isinstance(r, dict)
        ]
    for holder, key, label in places:
        if isinstance(name := holder.get(key), str):
            try:
                holder[key] = _place(
                    Path(relative_path(folder, name)), key, values.get("coordinates")
                )
            except InputError as error:
                raise InputError(f"{label}: {error}") from None
    return values


def _place(path: Path, key: str, system: Any) -> Any:
    if is_gis_file(path):
        return gis_as_geojson(path)
    if key not in ("stations", "roads") or path.suffix.lower() in (".geojson", ".json"):
        try:
            return dict(json.loads(read_text(path, 5 * MAX_BYTES)))
        except InputError:
            raise
        except (TypeError, ValueError, RecursionError) as error:
            raise InputError(f"{path} is not GeoJSON: {error}") from None
    # These bring pandas, which would add a fifth to the time that every node takes to start.
    from gp_sensing.io.coordinates import geographic_columns
    from gp_sensing.io.tables.columns import input_columns
    from gp_sensing.io.tables.reader import read_table

    table = read_table(path)
    if key == "stations":
        names = input_columns(table, [])
        if bool(geographic_columns(names, "auto")) != (system in ("lat_lon", "lon_lat")):
            raise InputError(f"{path} has {' and '.join(names)}, which does not suit `coordinates`")
        return table.numbers(names[:: -1 if system == "lat_lon" else 1]).tolist()
    axes = system.split("_") if system in ("lat_lon", "lon_lat") else ["x", "y"]
    return table.numbers([axis + end for end in "12" for axis in axes]).reshape(-1, 2, 2).tolist()


def known_map(mission: Mission) -> GridMap | None:
    """The map that the mission's robots localize in, if it names one."""
    try:
        return load_map(mission.map) if mission.map else None
    except InputError as error:
        raise InputError(f"map: {error}") from None
