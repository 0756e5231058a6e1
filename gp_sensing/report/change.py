"""The results and the report of `gp-sensing change`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gp_sensing.findings.change import Change
from gp_sensing.findings.ground import filled
from gp_sensing.findings.handover import Handover
from gp_sensing.io.frame import Frame
from gp_sensing.io.reference_system import ReferenceSystem
from gp_sensing.io.results.answers import geometry_of, write_features
from gp_sensing.io.results.folder import write_settings, write_summary
from gp_sensing.io.results.rasters import raster_grid, save_rasters
from gp_sensing.io.tables.writer import write_table
from gp_sensing.report.drawing import Mark, Palette, Plane, Raster, Scene
from gp_sensing.report.handover import with_interval
from gp_sensing.report.page import Headlines, Page, write_page
from gp_sensing.report.scenes.places import outline
from gp_sensing.report.wording import figure_of

SIDES = {"gained": (1, "#7a0019"), "lost": (-1, "#08306b")}


def report_change(
    folder: Path,
    change: Change,
    frame: Frame,
    unit: str,
    system: ReferenceSystem | None,
    settings: dict[str, Any],
    warnings: list[str],
) -> Headlines:
    """`frame` is the grid's, and `system` that which rasters are to be in."""
    ground, grid = change.ground, change.ground.grid
    name, cubic = grid.channels[0], Handover(ground, unit).volume_unit
    summary = {"channel": name, **change.summary(), "volume_unit": cubic, "warnings": warnings}
    layers = {"difference": change.difference, "std": change.std, "significant": change.significant}
    held, shape = np.isfinite(change.difference), grid.mean.shape[1:]
    points = ground.points[held]
    places = dict(zip("xy", points.T, strict=True)) if not frame.scale else {}
    if frame.on_earth:
        lon, lat = frame.degrees(points).T
        places |= {"lon": ((lon + 180) % 360 - 180).round(9), "lat": lat.round(9)}
    write_settings(folder, settings)
    write_summary(folder, summary)
    write_table(folder / "change.csv", places | {k: v[held] for k, v in layers.items()}, layers)
    rasters = {name: {kind: layer.reshape(shape)[::-1] for kind, layer in layers.items()}}
    save_rasters(folder, raster_grid(grid, frame), rasters, system)
    marks = np.nan_to_num(change.significant).reshape(shape)
    parts = {side: filled(ground, sign * marks - 0.5) for side, (sign, _) in SIDES.items()}
    features = [(geometry_of(part, ground), {"change": side}) for side, part in parts.items()]
    write_features(folder / "change.geojson", features)

    share, area = f"{summary['significant_share']:.1%}", figure_of(summary["area"])
    gained, lost, net = (with_interval(*each, cubic) for each in change.volumes.values())
    lines = [
        ("Ground in common", f"{area} m², of which {share} has changed significantly"),
        (
            f"Gained, where {name} has clearly risen",
            f"{gained}, over {figure_of(summary['area_gained'])} m²",
        ),
        (
            f"Lost, where {name} has clearly fallen",
            f"{lost}, over {figure_of(summary['area_lost'])} m²",
        ),
        ("Net, over all the ground", net),
    ]
    before, after = (Path(settings[key]).name for key in ("before", "after"))
    page = Page(
        title=f"Change in {name}: {before} to {after}",
        found=[
            f"On {share} of the {area} m² that both surveys cover, {name} has changed by more "
            f"than their errors. There it has gained {gained}, and lost {lost}."
        ],
        trust=[
            "Of the ground that is called changed, at most 5% is expected to be so by chance. An "
            "offset between the two sensors, or between water levels, counts as change."
        ],
        warnings=warnings,
        figures=[_scene(change, frame, parts)],
        headlines=lines,
        settings=settings,
    )
    write_page(folder, page)
    return lines


def _scene(change: Change, frame: Frame, parts: dict[str, shapely.Geometry]) -> Scene:
    grid, scale = change.ground.grid, frame.scale or 1
    step = np.ptp(grid.x) / 1000
    here, *beside = change.ground.metres(
        change.ground.points.mean(axis=0) + step * np.eye(3, 2, -1)
    )
    east, north = np.hypot(*(beside - here).T) / step * scale
    labels = ("longitude (°)", "latitude (°)") if frame.scale else ("x", "y")
    degrees = (lambda points: frame.degrees(points * scale)) if frame.on_earth else None
    kinds = "longitude" if frame.scale else "number", "number"
    caption = "After less before. The lines enclose the ground where that is significant."
    scene = Scene("The change", caption, Plane(labels, north / east, east, degrees, kinds))
    difference, std = (
        each.reshape(grid.mean.shape[1:]) for each in (change.difference, change.std)
    )
    first = Raster(
        "Difference", grid.channels[0], grid.x / scale, grid.y / scale, difference, Palette("error")
    )
    scene.layers += [
        first,
        replace(first, name="Uncertainty", values=std, palette=Palette("doubt")),
    ]
    scene.add(Mark("Common ground", outline(change.ground.outline) / scale, size=1))
    scene.add(
        *(Mark(s.title(), outline(parts[s]) / scale, colour=c) for s, (_, c) in SIDES.items())
    )
    return scene
