"""report.html: one file, which needs no network."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gp_sensing.io.results.folder import write_text
from gp_sensing.io.yaml_file import yaml_text
from gp_sensing.report.drawing import Figure, Scene
from gp_sensing.report.drawing.packing import pack_figure
from gp_sensing.report.drawing.pictures import picture
from gp_sensing.report.drawing.scripts import WEB, plotly_script, render

Headlines = list[tuple[str, str]]


class Listing(NamedTuple):
    """A table with a heading of its own. The keys of its rows head the columns."""

    title: str
    caption: str
    rows: Sequence[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Page:
    """A report, in the order in which it is read."""

    title: str
    found: Sequence[str]  # plain sentences
    trust: Sequence[str] = ()  # and some on how far to trust those
    overview: Sequence[dict[str, Any]] = ()  # a small table, in place of many like sentences
    warnings: Sequence[str] = ()
    figures: Sequence[Figure]
    headlines: Headlines
    table: Sequence[dict[str, Any]] = ()  # the keys of its rows are the headings
    legend: Headlines | tuple[()] = ()  # what the table's headings mean
    listings: Sequence[Listing] = ()
    story: Sequence[dict[str, Any]] = ()  # a table of what happened to the robots
    settings: dict[str, Any]


def write_page(folder: Path, page: Page) -> None:
    figures = [
        {"title": each.title, "caption": each.caption, "wide": isinstance(each, Scene)}
        | ({"drawing": pack_figure(each)} if plotly_script() else _still(each))
        for each in page.figures
    ]
    settings = yaml_text(page.settings)
    values = vars(page) | {"figures": figures, "settings": settings}
    write_text(folder / "report.html", render(WEB / "report.html", **values))


def _still(figure: Figure) -> dict[str, Any]:
    return {"png": base64.b64encode(picture(figure)).decode()}
