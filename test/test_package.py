import ast
import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from helpers import ROOT

from gp_sensing.version import VERSION

# A package may import from its own layer and from those below it.
LAYERS = [
    {"arrays", "errors", "msg", "settings", "threads", "version"},
    {"gp"},
    {"localization", "planning"},
    {"mission"},
    {"deploy", "io", "report", "simulation"},
    {"cli", "nodes"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def test_imports_point_one_way_and_only_nodes_import_rclpy():
    for path in ROOT.glob("gp_sensing/*/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                top, *rest = (getattr(node, "module", None) or node.names[0].name).split(".")
                assert top != "rclpy" or path.parent.name == "nodes", path
                assert top != "gp_sensing" or LEVEL[rest[0]] <= LEVEL[path.parent.name], path


def test_the_package_has_one_version():
    assert ET.parse(ROOT / "package.xml").findtext("version") == VERSION


def test_the_manual_s_python_example_runs():
    example, names = (
        re.search("```python\n(.*?)```", (ROOT / "docs/mapping.md").read_text(), re.S),
        {},
    )
    exec(example[1], names)
    assert names["prediction"].mean == pytest.approx([np.sin(1) + np.sin(2)], abs=0.01)
