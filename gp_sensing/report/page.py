"""report.html: one file, with its pictures inside."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import yaml
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gp_sensing.io.results.folder import write_text
from gp_sensing.version import VERSION

Headlines = list[tuple[str, str]]


def write_page(
    folder: Path,
    title: str,
    headlines: Headlines,
    figures: Sequence[tuple[str, Figure]],
    table: Sequence[dict[str, Any]],
    settings: dict[str, Any],
) -> None:
    """`figures` are (caption, figure). The keys of the table's rows are its headings."""
    source = Path(__file__).with_name("page.html").read_text()
    page = jinja2.Template(source, autoescape=True).render(
        title=title,
        headlines=headlines,
        figures=[(caption, _png(figure)) for caption, figure in figures],
        table=table,
        settings=yaml.safe_dump(settings, sort_keys=False, default_flow_style=None),
        version=VERSION,
    )
    write_text(folder / "report.html", page)


def _png(figure: Figure) -> str:
    data = io.BytesIO()
    for axes in figure.axes:  # finding each title's height would measure every tick again
        axes.set_title(axes.get_title(), y=1)
    figure.set_dpi(100)
    FigureCanvasAgg(figure).print_png(data)  # savefig would draw it twice
    return base64.b64encode(data.getvalue()).decode()
