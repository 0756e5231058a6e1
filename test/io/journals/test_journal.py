import json
import resource
import shutil
import signal
from contextlib import contextmanager

import numpy as np
import pytest
from drives import Drive
from helpers import FIXTURES, assert_refused, gp_sensing, small_mission, succeed
from hypothesis import given, settings
from hypothesis import strategies as st

from gp_sensing.errors import InputError
from gp_sensing.io import load_map
from gp_sensing.io.journals.checkpoint import Checkpoint, save_pose
from gp_sensing.io.journals.journal import Journal, read_journal
from gp_sensing.io.journals.received import ReceivedJournals, fuse_journals
from gp_sensing.localization import Estimate
from gp_sensing.mission import BaseStation, Robot
from gp_sensing.report.survey_scores import summarise

MISSION = small_mission(budget=25)


def journalled(folder, mission=MISSION, name="robot1", warn=pytest.fail):
    journal = Journal(folder, mission, name, warn)
    return journal, Robot(mission, name, memory=journal.memory, record=journal.record)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder, station = tmp_path_factory.mktemp("robots"), BaseStation(MISSION)
    for spec in MISSION.robots:
        journal, robot = journalled(folder, name=spec.name)
        Drive(robot).run()
        station.receive(robot.report())
        journal.close()
    return folder, station


@given(share=st.floats(0, 1))
def test_a_journal_that_is_cut_anywhere_gives_its_first_samples(survey, tmp_path_factory, share):
    whole, path = (survey[0] / "robot1.jsonl").read_bytes(), tmp_path_factory.getbasetemp() / "cut"
    path.write_bytes(part := whole[: int(share * len(whole))])
    count = sum(b'"samples":[' in line for line in part.split(b"\n")[:-1])
    samples = saved.memory.samples if (saved := read_journal(path)) else np.empty((0, 5))
    assert np.array_equal(samples, survey[1].reports[0].samples[:count])


@pytest.mark.parametrize("planner", ["lawnmower", "rc_das", "informative"])
@settings(max_examples=3)
@given(steps=st.integers(1, 250))
def test_a_robot_resumes_within_its_budget(tmp_path_factory, planner, steps):
    folder, mission = (
        tmp_path_factory.mktemp("resume"),
        small_mission(planner=planner, return_home=True),
    )
    journal, robot = journalled(folder, mission)
    drive = Drive(robot).run(steps)
    before = robot.report()
    journal.close_quietly()
    with journal.path.open("ab") as file:
        file.write(b'{"samples":[[9')
    journal, drive.robot = journalled(folder, mission)
    after = drive.run().robot.report()
    journal.close()
    assert np.array_equal(after.samples[: len(before.samples)], before.samples)
    assert after.sequence > before.sequence
    assert 35 < drive.vehicle.distance + 0.5 * len(after.samples) <= 45
    assert np.linalg.norm(drive.vehicle.pose[:2] - robot.spec.start[:2]) < 0.3
    assert journalled(folder, mission)[1].finished


def test_offline_fusion_gives_the_base_station_s_map(survey, tmp_path):
    folder, station = survey
    lines = (folder / "robot1.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "older.jsonl").write_bytes(b"".join(lines[: len(lines) // 2]))
    summary = succeed("fuse", folder, tmp_path / "older.jsonl", out=tmp_path / "out")
    assert summary["unfinished"] == []
    assert np.array_equal(load_map(tmp_path / "out/map.npz").mean, station.fuse().mean)
    assert [r.finished for r in fuse_journals([tmp_path / "older.jsonl"]).reports] == [False]


def test_a_base_station_that_had_only_a_summary_knows_the_robot_after_a_restart(tmp_path):
    mission = small_mission(fusion="pooled", sampling="continuous", budget=25)
    robot, station = Drive(Robot(mission, "robot1")).run().robot, BaseStation(mission)
    robot.bulletin()  # is lost
    station.receive(robot.bulletin())
    (received := ReceivedJournals(tmp_path, mission, pytest.fail)).keep(station.heard("robot1"))
    received.keep_command("pause", 5)
    received.close()
    station, received = BaseStation(mission), ReceivedJournals(tmp_path, mission, pytest.fail)
    assert [station.receive(bulletin) for bulletin in received.restore()] == [True]
    assert (station.fuse(quick=True) is not None, received.last_command()) == (True, ("pause", 5))
    for _ in range(30):
        station.receive(robot.bulletin())
    assert station.has_all_of("robot1")


def test_foreign_and_busy_journals_are_refused(survey, tmp_path):
    shutil.copy(survey[0] / "robot1.jsonl", tmp_path)
    with pytest.raises(InputError, match="of another mission"):
        journalled(tmp_path, small_mission(name="other"))
    journal, _ = journalled(tmp_path)
    with pytest.raises(InputError, match="running already"):
        journalled(tmp_path)
    journal.close()
    journal.path.write_bytes(bytes(512) + journal.path.read_bytes()[512:])
    result = gp_sensing("fuse", journal.path, "--out", tmp_path / "out")
    assert_refused(result, "is not a robot's journal")


def test_a_zeroed_block_costs_only_its_own_samples_and_another_copy_gives_them_back(tmp_path):
    simulation = {"field": ["smooth", "plumes"]}
    mission = small_mission(budget=25, channels=["a", "b"], simulation=simulation)
    journal, robot = journalled(tmp_path, mission)
    whole = Drive(robot).run().robot.report()
    journal.close()
    data, damaged = journal.path.read_bytes(), tmp_path / "damaged.jsonl"
    at = data.index(b'"samples":[', data.index(b'"samples":[') + 1)
    damaged.write_bytes(data[:at] + bytes(512) + data[at + 512 :])
    (report,) = (survey := fuse_journals([damaged])).reports
    assert "is damaged at line" in survey.warnings[0]
    assert 1 <= len(whole.samples) - len(report.samples) <= 2
    second = report.track.channel(report.samples, 1)
    assert np.array_equal(second[1:], whole.track.channel(whole.samples, 1)[1 - len(second) :])
    assert np.array_equal(fuse_journals([tmp_path]).reports[0].samples, whole.samples)


def test_a_value_range_that_is_narrowed_later_leaves_out_only_the_values_outside_it(survey):
    values = survey[1].reports[0].samples.values
    narrowed = fuse_journals([survey[0]], value_range=[float(np.median(values)), 1e9])
    assert len(narrowed.reports[0].samples) == len(values)
    assert np.isfinite(narrowed.treated[0].estimate.samples.z[: len(values)]).mean() < 0.6
    assert "outside the mission's value_range" in summarise(narrowed, None)["left_out"]["robot1"]


@contextmanager
def files_limited_to(size):
    """The kernel then refuses writes part of the way through, as it does on a full disk."""
    before, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_full_disk_is_told_spoils_nothing_and_is_caught_up_with(tmp_path):
    warnings = []
    journal, robot = journalled(tmp_path, warn=warnings.append)
    drive = Drive(robot).run(60)
    saved = robot.report().samples
    with files_limited_to(journal.path.stat().st_size + 30):
        drive.run()
    assert "cannot write" in warnings[0]
    assert np.array_equal(read_journal(journal.path).memory.samples, saved)
    journal.close()
    assert np.array_equal(read_journal(journal.path).memory.samples, robot.report().samples)
    assert len(robot.report().samples) > len(saved)


def test_a_full_disk_leaves_the_saved_map_whole(survey, tmp_path):
    from gp_sensing.io import save_map

    save_map(tmp_path / "map.npz", grid := survey[1].fuse())
    with files_limited_to(1000), pytest.raises(InputError, match=r"cannot write .*map\.npz"):
        save_map(tmp_path / "map.npz", grid)
    assert np.array_equal(load_map(tmp_path / "map.npz").mean, grid.mean)
    assert [path.name for path in tmp_path.iterdir()] == ["map.npz"]


def test_a_saved_pose_follows_the_odometry_unless_that_was_reset(tmp_path):
    estimate = Estimate(0, np.array([5, 5, np.pi / 2]), np.eye(3))
    save_pose(tmp_path / "p.json", "m", estimate, np.array([3.0, 0, 0]))
    checkpoint = Checkpoint(tmp_path / "p.json", "m")
    assert checkpoint.pose_at(np.array([4.0, 0, 0]))[0] == pytest.approx([5, 6, np.pi / 2])
    assert checkpoint.pose_at(np.zeros(3))[0] == pytest.approx(estimate.pose)


def test_files_of_format_1_still_open():
    folder = FIXTURES / "journal_v1"
    (report,) = fuse_journals([folder]).reports
    assert (report.finished, len(report.samples)) == (True, 5)
    identity = json.loads((folder / "robot1.pose.json").read_text())["identity"]
    pose = Checkpoint(folder / "robot1.pose.json", identity).pose_at(np.array([1.0, 0, 0]))[0]
    assert pose == pytest.approx([7, 6, 0])
    assert read_journal(folder / "robot1.jsonl").identity == small_mission(budget=8).identity


def test_a_journal_of_format_2_still_opens():
    survey = fuse_journals([FIXTURES / "journal_v2"])
    (report,) = survey.reports
    assert (report.finished, survey.map.channels) == (True, ("a", "b"))
    assert np.isfinite(report.track.channel(report.samples, 1)).all()
    assert len(report.track) > len(report.samples) > 2


def test_a_journal_of_format_5_has_its_story():
    (report,) = fuse_journals([FIXTURES / "journal_v5"]).reports
    assert [event.kind for event in report.events] == ["started", "paused", "resumed", "ended"]


@pytest.mark.parametrize(("version", "own"), [(1, ("pause", 5)), (2, ("resume", 6))])
def test_a_robot_s_own_command_outlives_a_restart_until_the_team_gets_one(tmp_path, version, own):
    (tmp_path / "received").mkdir()
    saved = (FIXTURES / f"command_v{version}.json").read_text()
    (tmp_path / "received/command.json").write_text(saved)

    def restarted():
        return ReceivedJournals(tmp_path, small_mission(), print)

    assert [restarted().last_command(name) for name in ("robot1", "robot2")] == [("pause", 5), own]
    restarted().keep_command("return_home", 7, "robot1")
    assert [restarted().last_command(n) for n in ("robot1", "robot2")] == [("return_home", 7), own]
    restarted().keep_command("start", 8)
    assert restarted().last_command("robot1") == restarted().last_command("robot2") == ("start", 8)
