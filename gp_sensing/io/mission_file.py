"""Mission files."""

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.results.map_npz import load_map
from gp_sensing.io.text import read_text
from gp_sensing.mission import Mission, parse_mission
from gp_sensing.mission.config.geography import KINDS
from gp_sensing.mission.config.keys import MISSION, SIMULATION
from gp_sensing.mission.config.parse import relative_path

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 10_000_000, 32, 1_000_000
MAY_BE_NULL = {name for name, key in (MISSION | SIMULATION).items() if key.nullable}


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number and 010 as ten, and refuses a key that is empty or given twice."""

    def construct_whole(self, node: yaml.ScalarNode) -> Any:
        if ":" in node.value:  # YAML 1.1 counts in sixties there
            return node.value
        return (
            int(node.value)
            if re.fullmatch(r"[-+]?\d+", node.value)
            else self.construct_yaml_int(node)
        )

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"{key.value}: given twice (line {key.start_mark.line + 1})")
                seen.add(key.value)
                if value.tag.endswith(":null") and not (value.value and key.value in MAY_BE_NULL):
                    raise InputError(
                        f"{key.value}: it has no value (line {key.start_mark.line + 1}); give it "
                        "one, or remove the key"
                    )
        return super().construct_mapping(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def _check_size(text: str) -> None:
    """Refuse oversized YAML before it is built: aliases can stand for billions of values."""
    sizes: dict[str | None, int] = {}
    count, opened = 0, []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise InputError(f"*{event.anchor} stands inside itself")
            count += sizes.get(event.anchor, 0)
        count += 1
        if len(opened) > MAX_DEPTH:
            raise InputError(f"it is nested over {MAX_DEPTH} deep")
        if count > MAX_VALUES:
            raise InputError(f"it has over {MAX_VALUES:,} values")


def load_mission(path: Path | str, defaults: Any = None, **overrides: Any) -> Mission:
    """Read and check a mission.

    Keyword arguments replace its top-level keys. `defaults` maps keys that it leaves out to values,
    or is a function that makes such a mapping from the file's own.
    """
    values = _read_yaml(path := Path(path))
    try:
        if isinstance(values, dict):
            defaults = defaults(values) if callable(defaults) else defaults
            values |= {key: v for key, v in (defaults or {}).items() if values.get(key) is None}
            values = _with_earlier(_with_files(values | overrides, path.parent), path.parent)
        return parse_mission(values, path.parent)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _read_yaml(path: Path, loader: type[yaml.SafeLoader] = _Loader) -> Any:
    typed = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    text = typed.expandtabs(8)
    try:
        _check_size(text)
        if (values := yaml.load(text, loader)) is None:
            raise InputError("it is empty")
        return values
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = "; indent with spaces, not tabs" * bool(re.search(r"(?m)^ *\t", typed))
        raise InputError(f"{path}, line {line}: {error.problem}{hint}") from None
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _with_earlier(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The values, with the files that `start_from` names replaced by their samples."""
    given = values.get("start_from")
    inline = isinstance(given, dict) and all(isinstance(each, list) for each in given.values())
    if given is None or inline:
        return values
    from gp_sensing.io.earlier.gather import gather  # every reader, which few missions need

    mission = parse_mission(values | {"start_from": None}, folder)
    in_metres = "origin" in values or not mission.origin
    try:
        read_saved = partial(_read_yaml, loader=yaml.SafeLoader)
        inlined = gather(given, folder, mission, read_saved, in_metres=in_metres)
    except InputError as error:
        raise InputError(f"start_from: {error}") from None
    return values | {"start_from": inlined}


def _with_files(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The values, with each place that names a GeoJSON file or a table replaced by its contents."""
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
