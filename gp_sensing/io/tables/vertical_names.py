"""The columns that are named like a depth or a height."""

import re
from typing import NamedTuple

from gp_sensing.io.tables.table import plain_name, unit_of
from gp_sensing.io.tables.values.units import METRES

DEPTH = re.compile(r"(.*_)?(depth\w*|dep|dep_?[sf]_?m|dpth)(_.*)?")
PRESSURE = re.compile(r"(.*_)?(pr_?[ds]_?m|dbar|decibars?)(_.*)?|pres")
HEIGHT = re.compile(r"(.*_)?((rel|baro|gps)?alt(itude)?|height|elev(ation)?|agl|a?msl)(_.*)?")
PLAIN_Z = re.compile(r"((pos|position|ref)_)?z(_(m|ft|cm))?")


class Vertical(NamedTuple):
    """What a column of depths or heights means."""

    kind: str  # depth, pressure or height
    down: bool  # whether its values grow downwards
    metres: float  # in its unit. A decibar of water counts as one

    @property
    def wet(self) -> bool:
        return self.kind != "height"

    @staticmethod
    def named(name: str) -> "Vertical | None":
        plain, unit = plain_name(name), unit_of(name)
        metres = METRES.get(unit, 1.0)
        if PRESSURE.fullmatch(plain) or (unit in ("db", "dbar") and plain.startswith("pres")):
            return Vertical("pressure", down=True, metres=1.0)
        if DEPTH.fullmatch(plain):
            return Vertical("depth", down=True, metres=metres)
        if HEIGHT.fullmatch(plain) or PLAIN_Z.fullmatch(plain):
            return Vertical("height", down=False, metres=metres)
        return None
