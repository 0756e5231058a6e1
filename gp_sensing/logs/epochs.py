"""The two surveys of `gp-sensing change`, from results or from logs, and their difference."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from scipy.ndimage import map_coordinates, morphological_gradient

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.findings.belief import cell_size, field_std, latent_of
from gp_sensing.findings.change import Change, Epoch, find_change
from gp_sensing.findings.draws import ErrorModel
from gp_sensing.findings.ground import Ground, polygons, surveyed
from gp_sensing.geometry.grid import GridMap
from gp_sensing.io.frame import Frame
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.results.answers import mission_errors, mission_ground
from gp_sensing.io.results.handover import unit_in
from gp_sensing.io.results.map_npz import load_map, read_arrays
from gp_sensing.io.results.survey import load_survey
from gp_sensing.io.tables.table import unit_of
from gp_sensing.io.tables.values.units import METRES
from gp_sensing.logs.log_map import LogMap
from gp_sensing.mapping.channels import choose_prior


@dataclass(frozen=True)
class Mapped:
    """A survey's first channel."""

    frame: Frame
    ground: Ground
    errors: ErrorModel
    unit: str

    @staticmethod
    def of_log(result: LogMap) -> "Mapped":
        if not (handover := result._handover):
            raise InputError("it is not a map over two inputs, such as x and y")
        return Mapped(result._log.samples.frame, handover.ground, result._errors, handover.unit)

    @staticmethod
    def saved_in(folder: Path) -> "Mapped":
        """From the results of `map`, or of a mission."""
        grid, arrays = load_map(folder / "map.npz"), read_arrays(folder / "map.npz")
        if "experts" in arrays:
            mission = (survey := load_survey(folder)).mission
            errors = mission_errors(mission, survey.reports, survey.treated[0])
            unit = mission.unit or unit_in(grid.channels[0])
            return Mapped(Frame.about(mission.origin), mission_ground(mission, grid), errors, unit)
        if "pooled" not in arrays:
            raise InputError("these results do not hold their samples; name the log itself")
        try:
            summary = folder / "summary.json"
            said = json.loads(summary.read_bytes()) if summary.is_file() else {}
            unit = said.get("unit") or unit_in(grid.channels[0])
            return _of_arrays(grid, arrays, str(unit))
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
            raise InputError("its map.npz or its summary.json is damaged") from None

    def on(self, points: Array, frame: Frame) -> Epoch:
        """At some points of another frame."""
        ground, own = self.ground, frame.into(self.frame, points)
        corner = [axis[0] for axis in ground.padded_axes]
        cells = ((own - corner) / cell_size(ground.grid))[:, ::-1].T
        mean, std = (
            map_coordinates(ground.padded(layer), cells, order=order, mode="nearest")
            for layer, order in ((ground.grid.mean[0], 3), (field_std(latent_of(ground.grid)), 1))
        )
        # Past its last cells the map is held level, though the field may slope steeply to a shore.
        mapped = np.pad(np.isfinite(ground.grid.mean[0]), 1) * 1.0
        steps = morphological_gradient(ground.padded(ground.grid.mean[0]), 3)
        held, step = (map_coordinates(a, cells, order=1, mode="nearest") for a in (mapped, steps))
        std, inputs = np.hypot(std, (1 - held) * step), self.errors.inputs
        return Epoch(
            mean, std, replace(self.errors, inputs=lambda at: inputs(frame.into(self.frame, at)))
        )


def _of_arrays(grid: GridMap, arrays: dict[str, Array], unit: str) -> Mapped:
    system, rows = json.loads(str(arrays["pooled"]))["system"], arrays["pooled_0"]
    scale, crs = grid.units_a_degree, ReferenceSystem.named(system) if system else None
    metres = METRES.get(unit_of(str(arrays["inputs"][0])), 1.0)
    frame = Frame(crs, scale, metres, float(grid.x.mean()) / (scale or 1))
    places = rows[:, :2] if crs else rows[:, :2] / metres
    places = Frame(None, scale, meridian=frame.meridian).from_degrees(places) if scale else places
    given = "outline" in arrays
    outline = (
        shapely.from_wkb(arrays["outline"].tobytes()) if given else surveyed(grid, places).outline
    )
    ground = frame.ground(grid, outline)
    prior = choose_prior(X := ground.metres(places), rows[:, 2], spatial=2)
    return Mapped(frame, ground, ErrorModel(prior, X, ground.metres), unit)


def change_between(before: Mapped, after: Mapped, within: shapely.Polygon | None = None) -> Change:
    """On the grid of `after`, for the ground that both cover, and that is `within` any outline."""
    if before.frame.on_earth != after.frame.on_earth:
        raise InputError("only one of the two surveys is placed on Earth; give the other's --crs")
    if before.unit and after.unit and before.unit != after.unit:
        raise InputError(f"one survey is in {before.unit}, and the other in {after.unit}")
    theirs = shapely.transform(before.ground.outline, lambda xy: before.frame.into(after.frame, xy))
    common = shapely.make_valid(theirs) & after.ground.outline
    if (common := polygons(common & within if within else common)).is_empty:
        raise InputError("the two surveys have no ground in common")
    ground = replace(after.ground, outline=common)
    return find_change(ground, *(each.on(ground.points, after.frame) for each in (before, after)))
