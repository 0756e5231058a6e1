"""How a log is to be mapped. Each option has the name of its flag of `gp-sensing map`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.gp.kernels.names import checked_kernel, is_space_time
from gp_sensing.io.bags.topics import Topics
from gp_sensing.io.coordinates import SYSTEMS
from gp_sensing.io.sample_table import Selection
from gp_sensing.io.tables.table import Dialect
from gp_sensing.io.tables.values.times import DATE_ORDERS
from gp_sensing.mapping.flow import Flow, checked_flow
from gp_sensing.mapping.methods import METHODS
from gp_sensing.mapping.warps import WARPS
from gp_sensing.objective import Objective
from gp_sensing.settings import checked_choice, checked_number, suggestion

CHOICES = {
    "coordinates": SYSTEMS,
    "method": METHODS,
    "warp": WARPS,
    "uncertainty": ("local", "model"),
    "drift": ("auto",),
    "decimal": (".", ","),
    "date_order": DATE_ORDERS,
}
RANGES = dict.fromkeys(("above", "below", "edge"), (-1e30, 1e30)) | {"contours": (1e-30, 1e30)}
LISTS = "inputs", "values", "columns", "sensor_topic", "area", "covariate"


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    # Reading the files
    inputs: Sequence[str] = ()
    values: Sequence[str] = ()
    coordinates: str = "auto"
    crs: str | None = None
    sensor_offset: tuple[float, float] = (0.0, 0.0)
    sensor_topic: Sequence[str] = ()
    reference_topic: str | None = None
    dialect: Dialect = Dialect()  # noqa: RUF009
    # The model
    kernel: str = "auto"
    time: str | float | None = None
    flow: Flow | None = None
    steady: bool = False
    method: str = "auto"
    support: int | None = None
    blocks: int | None = None
    order: int | None = None
    keep_outliers: bool = False
    warp: str = "auto"
    lag: float | str | None = None
    level: bool = False
    uncertainty: str = "local"
    drift: str | None = None
    subtract: Path | str | None = None
    covariate: Sequence[Path | str] = ()
    area: Sequence[Path | str] = ()
    bed: Path | str | None = None
    pick: str | None = None
    edge: float | None = None
    # The results
    at: Path | str | None = None
    resolution: float | None = None
    above: float | None = None
    below: float | None = None
    peak: bool = False
    contours: float | None = None
    unit: str | None = None
    chart: bool = False
    raster_crs: str | None = None

    @staticmethod
    def names() -> list[str]:
        return [
            item.name for item in (*fields(MapOptions), *fields(Dialect)) if item.name != "dialect"
        ]

    @staticmethod
    def of(given: Mapping[str, Any]) -> "MapOptions":
        """Checked. An option that is None has its default, and a list may be one item."""
        values = {key: value for key, value in given.items() if value is not None}
        for key, value in values.items():
            flag = f"--{key.replace('_', '-')}"
            if key not in MapOptions.names():
                raise InputError(f"{key}: unknown option; {suggestion(key, MapOptions.names())}")
            if key in CHOICES:
                checked_choice(flag, value, CHOICES[key])
            elif key in RANGES or (key == "lag" and value != "auto"):
                values[key] = checked_number(flag, value, *RANGES.get(key, (-1e30, 1e30)))
            elif key == "flow":
                values[key] = checked_flow(flag, value)
            elif key in LISTS:
                values[key] = [value] if isinstance(value, str | os.PathLike) else list(value)
        dialect = {
            item.name: values.pop(item.name) for item in fields(Dialect) if item.name in values
        }
        options = MapOptions(**values, dialect=Dialect(**dialect))
        if (options.above is not None) + (options.below is not None) + options.peak > 1:
            raise InputError("give only one of --above, --below and --peak")
        for key in "edge", "pick":
            if key in values and not options.area:
                raise InputError(f"--{key} needs an outline; give that with --area")
        for flag in options.flags("steady", "drift") * bool(options.flow or options.timed):
            raise InputError(f"{flag} is for a field that stays as it is, not one mapped in time")
        return options

    @property
    def timed(self) -> bool:
        return is_space_time(checked_kernel("--kernel", self.kernel)) or self.time is not None

    @property
    def selection(self) -> Selection:
        return Selection(
            inputs=self.inputs,
            values=self.values,
            timed=self.timed and not self.flow,  # with a flow, the time is the clock's
            heights=not (self.inputs or self.timed or self.flow),
            coordinates=self.coordinates,
            crs=self.crs,
            mount=self.sensor_offset,
            topics=Topics(None, tuple(self.sensor_topic), self.reference_topic),
            dialect=self.dialect,
        )

    @property
    def objective(self) -> Objective | None:
        for kind in "above", "below":
            if (limit := getattr(self, kind)) is not None:
                return Objective(kind, limit)
        return Objective("peak") if self.peak else None

    @property
    def wants_chart(self) -> bool:
        return bool(self.chart or self.area or self.contours)

    @property
    def files(self) -> list[Path | str | None]:
        """Those that it names."""
        return [self.at, self.subtract, self.bed, *self.area, *self.covariate]

    def flags(self, *keys: str) -> list[str]:
        """The flags of those of these options that are set."""
        now, usual = (vars(each) | vars(each.dialect) for each in (self, MapOptions()))
        return [f"--{key.replace('_', '-')}" for key in keys if now[key] not in (usual[key], [])]
