import ast
import xml.etree.ElementTree as ET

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
