"""A log's map, with all that is found from it."""

import io
import os
from collections.abc import Callable
from dataclasses import asdict, astuple, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.findings.answer import Answer
from gp_sensing.findings.belief import passing_probability
from gp_sensing.findings.draws import ErrorModel
from gp_sensing.findings.ground import Surveyed, surveyed
from gp_sensing.findings.handover import Handover
from gp_sensing.findings.volume import find_volume
from gp_sensing.folder_locks import releasing_folders
from gp_sensing.geometry.grid import Latent
from gp_sensing.io.earlier.logs import saved_samples
from gp_sensing.io.results.folder import prepare_folder, write_settings
from gp_sensing.io.results.handover import save_handover, unit_in
from gp_sensing.io.results.map_command import as_grid, predictions, save_map_result
from gp_sensing.io.results.netcdf import plane_axes, save_netcdf, vertical_axis
from gp_sensing.io.results.rasters import grid_layers, raster_grid, save_rasters
from gp_sensing.logs.body import Body, Excursion
from gp_sensing.logs.data_frames import Warned, as_file
from gp_sensing.logs.log import Log
from gp_sensing.logs.options import MapOptions
from gp_sensing.logs.places import Places
from gp_sensing.mapping.warps import Marginals
from gp_sensing.objective import Until
from gp_sensing.report.chart import chart, save_chart
from gp_sensing.report.handover import chart_notes
from gp_sensing.report.mapping import mapping_summary, report_mapping
from gp_sensing.report.page import Headlines
from gp_sensing.report.scenes.log import log_scenes
from gp_sensing.report.scenes.section import add_section
from gp_sensing.report.wording import listed

NOTABLE = 0.05  # the share of the samples' hull that earns a warning if it is left out


def map_log(data: Any, **options: Any) -> "LogMap":
    """Do all that `gp-sensing map` does, on a file, a list of files, or a pandas DataFrame.

    Options have the names of the flags, with `_` for `-`: `area="lake.kml", edge=0`. Flags that
    take several names take a list. `at`, `subtract` and `covariate` may be DataFrames too. Nothing
    is written until `save` is called, and warnings are Python's own.
    """
    warn = Warned()
    with as_file(data, options) as (paths, given):
        log = Log.read(paths, MapOptions.of(given), warn)
        return LogMap(log, Places.of(log, warn), warn.texts, warn)


class LogMap:
    """The result of `map_log`. In a notebook it shows as its chart."""

    _answer: Answer | None = None
    _handover: Handover | None = None
    _surveyed: Surveyed | None = None
    _excursion: Excursion | None = None  # in a volume

    def __init__(
        self,
        log: Log,
        places: Places,
        warnings: list[str],
        warn: Callable[[str], None],
        progress: Callable[[float], object] = lambda share: None,
    ) -> None:
        self._log, done = log.prepared()
        noticed, log = self._log is not log, self._log
        self._places = places = Places.of(log, warn) if noticed else places
        self._warnings = warnings
        samples, options, points = log.samples, log.options, places.points
        asked = None if points is None else points[places.held]
        mapped = log.estimator.map(
            log.readings, samples.channels, places.axes, asked, progress, done
        )
        if not places.held.all():
            filled = [
                replace(c, at_points=_spread(c.at_points, places.held)) for c in mapped.channels
            ]
            mapped = replace(mapped, channels=filled, points=points)
        self._mapped, self._files = mapped, [str(path) for path in log.paths]
        self._kept = saved_samples(samples, [each.samples for each in mapped.channels], log.paths)
        self._grid = as_grid(mapped)
        for text in (t for each in mapped.channels for t in each.warnings(self._files, "flag")):
            warn(text)
        for each in mapped.channels:
            if noticed and each.dynamics:
                warn(each.dynamics.notice(each.name, "--steady"))
        if self._grid and len(self._grid.x) > 1:
            self._find(warn)
        elif log.vertical:
            self._find_in_volume(warn)
        elif flags := options.flags("above", "below", "peak", "contours", "area", "chart"):
            raise InputError(f"{flags[0]} needs a grid of several rows; lower --resolution")

    def _find(self, warn: Callable[[str], None]) -> None:
        log, grid, samples, options = self._log, self._grid, self._log.samples, self._log.options
        assert grid
        if log.outline is None:
            self._surveyed = surveyed(grid, samples.places(samples.X[np.isfinite(samples.Y[:, 0])]))
        ground = samples.frame.ground(
            grid, self._surveyed.outline if self._surveyed else log.outline
        )
        volume = find_volume(ground, self._errors) if log.outline else None
        unit = options.unit or unit_in(samples.channels[0])
        self._handover = Handover(ground, unit, options.contours, volume)
        texts = self._handover.warnings()
        if objective := options.objective:
            self._answer = Answer.of(ground, objective, Until(), lambda: self._errors)
            texts += self._answer.warnings()
        if (
            (objective or options.contours)
            and self._surveyed
            and self._surveyed.left_out >= NOTABLE
        ):
            texts.append(
                f"{self._surveyed.left_out:.0%} of the convex hull of the samples is far from any "
                "of them, and is left out of contours and areas. Give the true outline with --area"
            )
        for text in texts:
            warn(text)

    def _find_in_volume(self, warn: Callable[[str], None]) -> None:
        first, objective = self._mapped.channels[0], self._log.options.objective
        if axes := self._places.axes:
            body = Body.of(self._log, axes, np.isfinite(first.on_grid[0]))
            for text in body.warnings():
                warn(text)
            if objective and first.latent is not None:
                self._excursion = body.excursion(first, first.latent, objective)

    @cached_property
    def _chances(self) -> tuple[Array | None, Array | None]:
        """The objective's probability in each cell, and at each point of `--at`."""
        found, first = self._answer or self._excursion, self._mapped.channels[0]
        if not found or found.probability is None:
            return None, None
        objective, latent = self._log.options.objective, first.latent_at_points
        if self._places.points is None or latent is None or not (objective and objective.has_limit):
            return found.probability.ravel(), None
        belief = Latent(latent[0], np.sqrt(latent[1]), astuple(first.samples.warp))
        at_points = _spread(passing_probability(belief, objective)[None], self._places.held)[0]
        return found.probability.ravel(), at_points

    def _columns(self) -> dict[str, Any]:
        chances = self._chances[self._places.points is not None]
        return predictions(self._log.samples, self._mapped, chances, self._listed)

    @cached_property
    def _errors(self) -> ErrorModel:
        log, channel = self._log, self._mapped.channels[0]

        def inputs(points: Array) -> Array:
            times = [] if log.time is None else [np.full(len(points), log.time)]
            return channel.inputs(log.samples.for_model(np.column_stack([points, *times])))

        return ErrorModel(channel.prior, channel.used, inputs)

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds, such as `volume`, `volume_interval` and `warnings`."""
        parts = self._answer, self._excursion, self._handover, self._surveyed
        found = (each.summary() for each in parts if each)
        offered = [each.name for each in self._log.estimator.covariates]
        summary = mapping_summary(self._log.samples, self._mapped, self._files, offered)
        return (
            summary
            | {"warnings": self._warnings}
            | {k: v for each in found for k, v in each.items()}
        )

    def to_dataframe(self) -> pd.DataFrame:
        """What predictions.csv holds: the inputs, and each channel's mean, std, lower and upper."""
        return pd.DataFrame(self._columns())

    def to_xarray(self) -> Any:
        """The grid as an xarray Dataset, with a variable for each column of `to_dataframe`."""
        try:
            import xarray
        except ImportError:
            raise InputError("this needs xarray; run `pip install xarray`") from None
        samples, axes = self._log.samples, self._mapped.axes
        if not axes:
            return self.to_dataframe().to_xarray()
        shape, names = [len(axis) for axis in axes[::-1]], samples.inputs[::-1]
        layers = {
            f"{each.name}_{kind}": (names, layer.reshape(shape), {"units": self._unit_of(k)})
            for k, each in enumerate(self._mapped.channels)
            for kind, layer in zip(Marginals._fields, each.on_grid, strict=True)
        }
        if (chances := self._chances[0]) is not None:
            layers[f"{samples.channels[0]}_probability"] = names, chances.reshape(shape), {}
        about = {"crs": samples.frame.code} if samples.frame.code else {}
        return xarray.Dataset(layers, dict(zip(samples.inputs, axes, strict=True)), about)

    def predict(self, points: pd.DataFrame) -> pd.DataFrame:
        """Each channel's mean, std, lower and upper at those rows, with their index.

        Columns are matched by name. Rows outside the area are NaN.
        """
        if not isinstance(points, pd.DataFrame):
            raise InputError(
                f"give a DataFrame with the columns {', '.join(self._log.samples.given)}"
            )
        with as_file(points, {}) as ((path,), _):
            found = self._log.predict(self._mapped.channels, self._log.points_in(path, Warned()))
        return pd.DataFrame(found, index=points.index)

    def plot(self) -> Any:
        """The chart of the first channel, as a Matplotlib figure."""
        if not self._handover:
            raise InputError("a chart needs a map over two inputs, such as x and y")
        return chart(*self._chart_parts())

    def _repr_png_(self) -> bytes | None:
        if not self._handover:
            return None
        self.plot().savefig(data := io.BytesIO(), format="png", dpi=90)
        return data.getvalue()

    def __repr__(self) -> str:
        samples = self._log.samples
        return f"<LogMap of {listed(samples.channels)}, from {len(samples.X):,} samples>"

    def save(self, out: os.PathLike | str | None = None) -> Path:
        """Write the files and the report of `gp-sensing map`, and return their folder."""
        with releasing_folders():
            return self._save(os.fspath(out) if out else None, lambda text: None)[0]

    def _save(self, out: str | None, say: Callable[[str], None]) -> tuple[Path, Headlines]:
        log, samples, places, summary = self._log, self._log.samples, self._places, self.summary
        folder = prepare_folder(out, "map", say, [*log.paths, *log.options.files])
        write_settings(folder, settings := self._settings())
        area = {"outline": np.frombuffer(log.outline.wkb, np.uint8)} if log.outline else {}
        save_map_result(
            folder,
            samples,
            self._mapped,
            self._answer,
            self._kept | area,
            columns := self._columns(),
        )
        if raster := places.raster:
            shape = -1, *raster.shape
            layers = {
                each.name: dict(
                    zip(("mean", "std"), each.at_points[:2].reshape(shape), strict=True)
                )
                for each in self._mapped.channels
            }
            save_rasters(folder, raster, layers)
        elif grid := self._grid:
            chances = self._answer.probability if self._answer else None
            save_rasters(
                folder, raster_grid(grid, samples.frame), grid_layers(grid, chances), places.system
            )
        if log.vertical and places.axes:
            channels = {
                each.name: (each.on_grid, self._unit_of(k))
                for k, each in enumerate(self._mapped.channels)
            }
            level = vertical_axis(places.axes[2], samples.inputs[2], log.vertical)
            axes = level, *plane_axes(samples.frame, *places.axes[:2])
            save_netcdf(folder / "volume.nc", samples.frame, axes, channels, self._chances[0])
        if self._handover:
            save_handover(folder, self._handover)
            if log.options.wants_chart:
                save_chart(folder, *self._chart_parts())
        found = self._answer, self._handover, self._surveyed
        scenes = log_scenes(samples, self._mapped, *found)
        if log.vertical and places.axes:
            add_section(scenes[0], samples, self._mapped, log.vertical, self._chances[0])
        lines = report_mapping(
            folder, samples, self._mapped, settings, summary, scenes, self._handover, columns
        )
        return folder, lines

    @property
    def _listed(self) -> Array | slice:
        """The rows that predictions.csv has: of cells, only those in the area."""
        if self._places.points is not None:
            return self._places.held if self._places.raster else slice(None)
        bounded = self._log.outline or self._log.bed
        return np.isfinite(self._mapped.channels[0].on_grid[0]) if bounded else slice(None)

    def _unit_of(self, k: int) -> str:
        return (not k and self._log.options.unit) or unit_in(self._log.samples.channels[k])

    def _chart_parts(self) -> tuple[Handover, str, Array, Array | None, Headlines]:
        samples, summary, handover = self._log.samples, self.summary, self._handover
        assert handover
        title = f"{handover.channel}: {listed([path.name for path in self._log.paths], 2)}"
        notes = chart_notes(summary, summary["channels"][handover.channel], handover.unit)
        notes += [("Coordinates", str(samples.crs or "WGS 84"))] * samples.frame.on_earth
        times = np.append(samples.dates, [] if samples.times is None else samples.times)
        return handover, title, samples.places(samples.X), times, notes

    def _settings(self) -> dict[str, Any]:
        samples, options, axes = self._log.samples, self._log.options, self._places.axes
        always = "method", "support", "blocks", "order", "kernel", "keep_outliers", "warp", "lag"
        if_set = "pick", "edge", "drift", "flow", "contours", "unit", "raster_crs"
        files = {key: list(map(str, getattr(options, key))) for key in ("area", "covariate")}
        return {
            "samples": self._files,
            "inputs": samples.given,
            "coordinates": "degrees" if samples.scale else "planar",
            **({"crs": samples.crs.code} if samples.crs else {}),
            "values": samples.channels,
            **({"objective": options.objective.settings()} if options.objective else {}),
            **{key: getattr(options, key) for key in (*always, "level", "uncertainty")},
            "time": self._log.time,
            "at": options.at and str(options.at),
            "resolution": axes and float(np.diff(axes[0][:2]).sum()),
            **{key: value for key, value in (asdict(options.dialect) | files).items() if value},
            **{key: value for key in if_set if (value := getattr(options, key)) is not None},
            **({"subtract": str(options.subtract)} if options.subtract else {}),
            **({"bed": str(options.bed)} if options.bed else {}),
            **({"steady": True} if options.steady else {}),
            "sensor_offset": list(options.sensor_offset),
        }


def _spread(rows: Array, held: Array) -> Array:
    whole = np.full((len(rows), len(held)), np.nan)
    whole[:, held] = rows
    return whole
