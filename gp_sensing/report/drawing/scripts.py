"""The scripts and styles that the report and the live page share."""

import base64
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from gp_sensing.version import VERSION

WEB = Path(__file__).parents[1] / "web"
NO_PLOTLY = (
    "Plotly is not installed where this page was made, so its maps cannot be explored. Install it "
    "with `sudo apt install python3-plotly`, or `pip install plotly`."
)


@cache
def plotly_script() -> str:
    """Plotly's script, or nothing. It is deflated: that from apt would be 9 MB of each page."""
    try:
        from plotly.offline import get_plotlyjs

        return base64.b64encode(zlib.compress(get_plotlyjs().encode(), 2)).decode()
    except (ImportError, OSError):
        return ""


def render(template: Path, **values: Any) -> str:
    """A page in one piece, from a template that extends web/page.html."""
    loader = jinja2.FileSystemLoader([template.parent, WEB])
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    pages.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    shared = {"plotly": plotly_script(), "no_plotly": NO_PLOTLY}
    return pages.get_template(template.name).render(version=VERSION, **shared, **values)
