"""Figures as the JSON that web/scene.js and web/plot.js draw."""

import base64
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.report.drawing.figures import (
    Chart,
    Dots,
    Figure,
    Mark,
    Plane,
    Raster,
    Scene,
    Section,
)

Json = dict[str, Any]
MISSING = 2**16 - 1  # the code of NaN
KNOTS = 128  # of each kind: evenly spaced, and quantiles
MAX_BYTES = 10_000_000  # of a scene's layers; Plotly takes up to 3 MB more, and a contour 1.5
MAX_FADING = 40_000  # cells
MINOR_WEIGHT = 8  # a minor layer is coarsened before any other of up to this many times its size
MAX_POINTS = 4000  # of a mark
MAX_OUTLINE = 60_000  # points of a line that stands still on a map, such as a contour


def pack_values(values: Array) -> Json:
    """Values as deflated 16-bit codes, which are linear between knots.

    Half of the knots are evenly spaced, so no value is out by over 1/60,000 of the range. The rest
    are quantiles, which keep the digits of a plume's faint background beside its peak.
    """
    flat = np.ravel(values).astype(float)
    flat[np.abs(flat) < 1e-280] = 0  # between such knots, the codes' slope would overflow
    known = np.isfinite(flat)
    knots, codes = np.zeros(1), np.full(len(flat), MISSING, np.uint16)
    if len(given := flat[known]):
        some = np.sort(given[:: len(given) // 5000 + 1])
        quantiles = some[np.linspace(0, len(some) - 1, KNOTS).astype(int)]
        knots = np.union1d(np.linspace(given.min(), given.max(), KNOTS), quantiles)
        codes[known] = np.rint(np.interp(given, knots, 255 * np.arange(len(knots))))
    # Neighbours differ little, so the high bytes of their differences deflate to almost nothing.
    changes = np.diff(codes, prepend=np.uint16(0)).astype("<u2")
    data = zlib.compress(changes.view(np.uint8).reshape(-1, 2).T.tobytes(), 3)
    return {"knots": knots.tolist(), "codes": base64.b64encode(data).decode()}


def coarsened(raster: Raster, stride: int) -> Raster:
    """With every so many rows and columns."""
    some = slice(None, None, stride)
    fading = None if raster.fading is None else raster.fading[some, some]
    values = raster.values[some, some]
    return replace(raster, x=raster.x[some], y=raster.y[some], values=values, fading=fading)


def within(raster: Raster, cells: int) -> Raster:
    """Coarsened to about so many cells, or fewer."""
    return coarsened(raster, int(np.ceil(np.sqrt(raster.values.size / cells))))


def pack_figure(figure: Figure) -> Json:
    return pack_scene(figure) if isinstance(figure, Scene) else _chart(figure)


def pack_scene(scene: Scene) -> Json:
    times = [mark.times[-1] for mark in scene.marks if mark.times is not None]
    return {
        "kind": "scene",
        "plane": _plane(scene.plane, scene.bounds),
        "bounds": scene.bounds.tolist(),
        "layers": pack_layers(scene.layers),
        "marks": [pack_mark(m, MAX_OUTLINE if _is_outline(m) else MAX_POINTS) for m in scene.marks],
        "duration": float(max(times, default=0)),
        "section": scene.section and _section(scene.section),
    }


def _section(section: Section) -> Json:
    about = {"levels": section.levels.tolist(), "label": section.label, "down": section.down}
    return about | {"line": section.line.tolist(), "layers": [_layer(x, 1) for x in section.layers]}


def pack_layers(layers: list[Raster | Dots]) -> list[Json]:
    """The largest are coarsened until all fit in MAX_BYTES. Each then has its `stride`."""
    packed = [_layer(layer, 1) for layer in layers]
    rasters = {k: layer for k, layer in enumerate(layers) if isinstance(layer, Raster)}

    def size(k: int) -> int:
        return sum(len(packed[k][key]["codes"]) for key in ("values", "x", "y") if key in packed[k])

    while rasters and sum(map(size, range(len(layers)))) > MAX_BYTES:
        k = max(rasters, key=lambda k: size(k) * MINOR_WEIGHT ** rasters[k].minor)
        if size(k) < 1000:
            break
        packed[k] = _layer(rasters[k], 2 * packed[k]["stride"])
    return packed


def _is_outline(mark: Mark) -> bool:
    return mark.times is None and mark.style in ("line", "dashed", "area")


def pack_mark(mark: Mark, most: int = MAX_POINTS) -> Json:
    points, times = mark.points, mark.times
    if len(points) > most:
        kept = np.arange(len(points)) % -(-len(points) // most) == 0
        gaps = np.r_[True, np.isnan(points[:, 0]), True]
        kept |= gaps[:-2] | gaps[1:-1] | gaps[2:]  # the ends of each line stay
        points, times = points[kept], None if times is None else times[kept]
    keys = "group", "style", "colour", "size", "label", "leads", "hidden", "channel"
    about = {key: value for key in keys if (value := getattr(mark, key))}
    about |= {"x": _numbers(points[:, 0]), "y": _numbers(points[:, 1])}
    return about if times is None else about | {"times": _numbers(times)}


def _numbers(values: Array) -> list[float | None]:
    """Rounded to a millionth of their range, with None for NaN."""
    known = np.isfinite(values)
    given = values[known]
    if len(given) and 1e-200 < (span := np.ptp(given)) < 1e200:
        values = values.round(6 - int(np.floor(np.log10(span))))
    return values.tolist() if len(given) == len(values) else np.where(known, values, None).tolist()  # type: ignore[call-overload]


def _layer(layer: Raster | Dots, stride: int) -> Json:
    palette = layer.palette
    about = {"name": layer.name, "channel": layer.channel, "stride": stride}
    about |= {"palette": palette.name, "spacing": palette.spacing}
    about["limits"] = palette.limits_for(layer.values)
    if isinstance(layer, Dots):
        x, y, values = map(pack_values, (*layer.points.T, layer.values))
        return about | {"x": x, "y": y, "values": values}
    if layer.fading is not None:
        fading = replace(layer, values=(32 * layer.fading).round() / 32, fading=None)
        about["fading"] = _grid(_widened(within(fading, MAX_FADING)))
    about["frames"] = [{"time": float(t)} | _grid(frame) for t, frame in layer.frames]
    return about | _grid(coarsened(layer, stride) if stride > 1 else layer)


def _widened(raster: Raster) -> Raster:
    """With its last row and column repeated, to cover those that coarsening left out."""
    x, y = (
        np.r_[a, a[-1] + step] for a, step in zip((raster.x, raster.y), raster.steps, strict=True)
    )
    return replace(raster, x=x, y=y, values=np.pad(raster.values, (0, 1), "edge"))


def _grid(raster: Raster) -> Json:
    return {
        "corner": [float(raster.x[0]), float(raster.y[0])],
        "steps": raster.steps.tolist(),
        "counts": [len(raster.x), len(raster.y)],
        "values": pack_values(raster.values),
    }


def _plane(plane: Plane, bounds: Array) -> Json:
    """On Earth it has a lattice of longitudes and latitudes, which the page interpolates."""
    about: Json = {key: getattr(plane, key) for key in ("labels", "aspect", "metres", "kinds")}
    if plane.degrees:
        count = 5 if np.ptp(bounds, axis=0).max() * (plane.metres or np.inf) < 2000 else 41
        x, y = np.linspace(bounds[0], bounds[1], count).T
        lon, lat = plane.degrees(np.column_stack([np.tile(x, count), np.repeat(y, count)])).T
        if np.isfinite(lon + lat).all():
            lon = np.unwrap(lon, period=360)
            about["lattice"] = {"count": count, "lon": _degrees(lon), "lat": _degrees(lat)}
    return about


def _degrees(angles: Array) -> list[float]:
    return angles.round(8).tolist()


def _chart(chart: Chart) -> Json:
    about = {key: getattr(chart, key) for key in ("labels", "log", "from_zero", "rows", "dated")}
    return {"kind": "chart", "marks": [pack_mark(mark) for mark in chart.marks], **about}
