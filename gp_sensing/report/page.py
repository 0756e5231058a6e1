"""report.html: one file, which needs no network."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from gp_sensing.io.results.folder import write_text
from gp_sensing.report.drawing import Figure, Scene
from gp_sensing.report.drawing.packing import pack_figure
from gp_sensing.report.drawing.pictures import picture
from gp_sensing.report.drawing.scripts import WEB, plotly_script, render

Headlines = list[tuple[str, str]]


@dataclass(frozen=True, kw_only=True)
class Page:
    """A report, in the order in which it is read."""

    title: str
    found: Sequence[str]  # plain sentences
    trust: Sequence[str] = ()  # and some on how far to trust those
    warnings: Sequence[str] = ()
    figures: Sequence[Figure]
    headlines: Headlines
    table: Sequence[dict[str, Any]] = ()  # the keys of its rows are the headings
    story: Sequence[dict[str, Any]] = ()  # a second table, of what happened to the robots
    settings: dict[str, Any]


def write_page(folder: Path, page: Page) -> None:
    figures = [
        {"title": each.title, "caption": each.caption, "wide": isinstance(each, Scene)}
        | ({"drawing": pack_figure(each)} if plotly_script() else _still(each))
        for each in page.figures
    ]
    settings = yaml.safe_dump(page.settings, sort_keys=False, default_flow_style=None)
    values = vars(page) | {"figures": figures, "settings": settings}
    write_text(folder / "report.html", render(WEB / "report.html", **values))


def _still(figure: Figure) -> dict[str, Any]:
    return {"png": base64.b64encode(picture(figure)).decode()}
