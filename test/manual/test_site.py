"""The manual as a site, and its pages that list code."""

import ast
import importlib
import re
import shlex
import subprocess
import sys

import pytest
import yaml
from helpers import ROOT, small_mission

from gp_sensing import gp
from gp_sensing.cli.main import main

PAPERS = (ROOT / "docs/papers.md").read_text()
ROWS = [row.split(" | ") for row in re.findall(r"^\| (.*\]\(\.\./test/.*) \|$", PAPERS, re.M)]


def build(source, out):
    pytest.importorskip("myst_parser")
    pytest.importorskip("furo")
    command = [sys.executable, "-m", "sphinx", "-qW", "-c", ROOT / "docs", source, out]
    return subprocess.run(command, capture_output=True, text=True, timeout=240)


def test_the_site_builds_with_every_public_name_and_loads_nothing_from_the_internet(tmp_path):
    result = build(ROOT, tmp_path)
    assert result.returncode == 0, result.stderr
    for page in tmp_path.glob("**/*.html"):
        loaded = r"<(?:script|link|img|iframe)\b[^>]*(?:src|href)=\"(?:https?:)?//"
        assert not re.findall(loaded, page.read_text()), page.name
    entries = re.findall(r'id="gp_sensing\.[\w.]*?(\w+)"', (tmp_path / "docs/api.html").read_text())
    for path in *ROOT.glob("gp_sensing/*/__init__.py"), ROOT / "gp_sensing/gp/kernels/__init__.py":
        if "__all__" in path.read_text():
            package = importlib.import_module(".".join(path.parent.relative_to(ROOT).parts))
            assert set(package.__all__) - set(entries) == set(), package.__name__


def test_each_kind_of_broken_link_fails_the_build(tmp_path):
    broken = ["gone.md", "page.md#gone", "#gone", "../gone.yaml", "../gone", "../README.md#gone"]
    (docs := tmp_path / "source/docs").mkdir(parents=True)
    links = " ".join(f"[a]({target})" for target in [*broken, "../docs", "page.md#page"])
    (docs / "page.md").write_text(f"# Page\n\n{links}\n")
    (docs / "index.md").write_text("# Index\n\n```{toctree}\npage\n../README\n```\n")
    (docs.parent / "README.md").write_text("# Title\n\n![a](docs/gone.png)\n")
    result = build(docs.parent, tmp_path / "out")
    assert result.returncode == 1
    assert result.stderr.count("WARNING") == len(broken) + 1, result.stderr


def test_the_papers_table_names_code_and_tests_that_exist():
    assert len(ROWS) > 30
    for *_, code, tests in ROWS:
        for cell in code, tests:
            links = re.findall(r"\[`(\w+)`\]\(\.\./(.*?)\)", cell)
            assert links, cell
            for name, path in links:
                defined = ast.parse((ROOT / path).read_text()).body
                assert name in [getattr(each, "name", "") for each in defined], path


def test_the_papers_table_gives_ways_to_run_that_are_accepted(capsys):
    for way in {
        way for _, _, cell, *_ in ROWS for way in re.findall(r"(?<!\[)`([^`\]]+)`(?!\])", cell)
    }:
        if way.startswith("gp."):
            assert way.removeprefix("gp.") in gp.__all__
        elif ": " in way:
            small_mission(**yaml.safe_load(way))
        else:
            with pytest.raises(SystemExit) as ended:
                main([*shlex.split(way), "--help"])
            assert ended.value.code == 0, way
            usage = capsys.readouterr().out
            assert [word for word in way.split() if word not in usage and not word.isdigit()] == []
