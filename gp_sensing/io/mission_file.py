"""Mission files."""

import re
from pathlib import Path
from typing import Any

import yaml

from gp_sensing.errors import InputError
from gp_sensing.gp.grid import GridMap
from gp_sensing.io.maps import load_map
from gp_sensing.io.tables import read_table
from gp_sensing.io.text import read_text
from gp_sensing.mission import Mission, parse_mission


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"{key.value}: given twice (line {key.start_mark.line + 1})")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def load_mission(path: Path | str, **overrides: Any) -> Mission:
    """Read and check a mission. Keyword arguments replace its top-level keys."""
    path = Path(path)
    text = read_text(path)
    try:
        values = yaml.load(text, _Loader)
        if isinstance(values, dict):
            values = _with_tables(values | overrides, path.parent)
        return parse_mission(values, path.parent)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{path}, line {line}: {error.problem}") from None
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _with_tables(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """With the rows of the tables that `stations` and `roads` may name."""
    for key, columns, shape in (
        ("stations", ["x", "y"], (-1, 2)),
        ("roads", ["x1", "y1", "x2", "y2"], (-1, 2, 2)),
    ):
        if isinstance(name := values.get(key), str):
            try:
                rows = read_table(folder / Path(name).expanduser()).numbers(columns)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            values[key] = rows.reshape(shape).tolist()
    return values


def known_map(mission: Mission) -> GridMap | None:
    """The map that the mission's robots localize in, if it names one."""
    try:
        return load_map(mission.map) if mission.map else None
    except InputError as error:
        raise InputError(f"map: {error}") from None
