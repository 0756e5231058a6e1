import gzip

import numpy as np
import pytest
from helpers import FIXTURES, small_mission

from gp_sensing.errors import InputError
from gp_sensing.io import load_map, load_mission
from gp_sensing.io.results.folder import prepare_folder, replacing
from gp_sensing.io.results.survey import load_survey, save_survey
from gp_sensing.io.tables.reader import read_table
from gp_sensing.io.tables.writer import write_table
from gp_sensing.mission import BaseStation
from gp_sensing.simulation import simulate

MISSION = "# café\narea: [0, 0, 1e1, 10]\nrobots: 1\nbudget: 2.5e1\nsimulation: {field: a.csv}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_mission_reads_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "m.yaml"
    path.write_bytes(MISSION.replace("\n", "\r\n").encode(encoding))
    mission = load_mission(path)
    assert (mission.area.area, mission.robots[0].budget) == (100, 25)
    assert mission.simulation.field == str(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MISSION + "budget: 3", "budget: given twice"),
        ("a: [1\nb: 2", "line 2"),
        ("# later", "it is empty"),
        ("- 1", "expected keys"),
        ("drive:\n\ta: 1\n  b: 2", "not tabs"),
    ],
)
def test_a_broken_mission_file_is_refused(tmp_path, text, message):
    (tmp_path / "m.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_mission(tmp_path / "m.yaml")


@pytest.mark.parametrize(
    "data",
    [
        b"x,y\n1.5,2\n3,\n",
        b"# made today\n# x,y\n1.5e0,2\n3,nan\n",
        b"My survey\n\nX;Y\n1,5;2,0\n;\n3,0;\n",
        b'# note, with, commas\r\nx\ty\r\n"1.5"\t2\r\n3\tNaN\r\n',
        gzip.compress("x, y \n1.5, 2\n3, \n".encode("utf-16"), mtime=0),
    ],
)
def test_a_table_reads_as_people_save_it(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    values = read_table(tmp_path / "t.csv").numbers(["x", "y"])
    assert np.array_equal(values, [[1.5, 2], [3, np.nan]], equal_nan=True)


def test_a_cell_that_is_no_number_is_named(tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n1,2\n3,deep\n")
    with pytest.raises(InputError, match="column 'y', data row 2: 'deep' is not a number"):
        read_table(tmp_path / "t.csv").numbers(["x", "y"])


def test_a_heading_cannot_run_as_a_formula(tmp_path):
    write_table(tmp_path / "t.csv", {"=1+1": [-1]})
    assert (tmp_path / "t.csv").read_text() == "'=1+1\n-1\n"


def test_a_saved_survey_opens_as_it_was(tmp_path):
    survey = simulate(small_mission(budget=10))
    save_survey(tmp_path, survey)
    loaded = load_survey(tmp_path)
    assert np.array_equal(loaded.map.std, survey.map.std)
    assert np.array_equal(loaded.reports[1].samples, survey.reports[1].samples)
    assert loaded.tracks["robot2"] == pytest.approx(survey.tracks["robot2"], abs=1e-6)
    assert loaded.mission.settings() == survey.mission.settings()


def test_results_of_format_1_open_whole():
    survey = load_survey(FIXTURES / "survey_v1")
    station = BaseStation(survey.mission)
    for report in survey.reports:
        station.receive(report)
    assert station.finished
    assert station.fuse().mean == pytest.approx(survey.map.mean)
    assert list(survey.tracks) == ["robot1", "robot2"]


def test_maps_that_are_cut_short_foreign_or_newer_are_refused(tmp_path):
    path, saved = tmp_path / "map.npz", FIXTURES / "survey_v1/map.npz"
    path.write_bytes(saved.read_bytes()[:900])
    with pytest.raises(InputError, match="cut short"):
        load_map(path)
    np.savez(path, x=[1])
    with pytest.raises(InputError, match="not a map saved by gp_sensing"):
        load_map(path)
    np.savez(path, **dict(np.load(saved)) | {"format_version": 99})
    with pytest.raises(InputError, match="version 99"):
        load_map(path)


def test_earlier_results_move_aside(tmp_path):
    said = []
    for text in "first", "second":
        (tmp_path / "map.npz").write_text(text)
        prepare_folder(tmp_path, "", said.append)
    assert [(tmp_path / f"earlier-{k}/map.npz").read_text() for k in (1, 2)] == ["first", "second"]
    assert "earlier-2" in said[1]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), replacing(path):
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_input_among_the_results_stays_and_lone_settings_are_kept(tmp_path):
    for name in "samples.csv", "settings.yaml":
        (tmp_path / name).write_text("mine")
    prepare_folder(tmp_path, "", print, [tmp_path / "samples.csv"])
    assert (tmp_path / "samples.csv").read_text() == "mine"
    assert (tmp_path / "earlier-1/settings.yaml").read_text() == "mine"
