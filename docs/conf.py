"""The manual as a site. From the top of the checkout:

    sphinx-build -W -c docs . build/manual

The whole checkout is the source, so that a link means the same here as on a git host.
"""

import sys
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

sys.path.append(str(Path(__file__).parents[1]))

from gp_sensing.version import VERSION

project = html_title = "gp_sensing"
release = VERSION
extensions = ["myst_parser", "sphinx.ext.autodoc"]

root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/**"]
myst_heading_anchors = 3

default_role = "literal"  # docstrings quote code between single backticks
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # NumPy's aliases would be spelled out over several lines
python_maximum_signature_line_length = 90

html_theme = "furo"
html_extra_path = ["site/index.html"]
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False


def unlink_folders(app: Sphinx, page: nodes.document) -> None:
    """A git host can show a folder, and the site cannot. One that is missing stays an error."""
    here = Path(app.env.doc2path(app.env.docname)).parent
    for link in list(page.findall(pending_xref)):
        if not link.get("refdomain") and (here / link["reftarget"]).is_dir():
            link.replace_self(link.children)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", unlink_folders)
