"""Bags as a power loss leaves them."""

import re
import shutil
import sqlite3
import struct
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from bag_files import messages, write
from helpers import ONE_KERNEL, assert_refused, data, gp_sensing_here

from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import open_bag


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    return messages(tmp_path_factory.mktemp("drive"), 300)


def read(path):
    """Each topic's messages, and the warnings."""
    warnings = []
    with open_bag(path, warnings.append) as bag:
        found = {topic: list(bag.raw(topic)) for topic in bag.topics}
        assert [len(found[name]) for name in found] == [t.messages for t in bag.topics.values()]
    return found, warnings


def total(found):
    return sum(map(len, found.values()))


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def read_cut(path, whole):
    """How many messages are left. They must be the first of each topic, byte for byte."""
    try:
        found, warnings = read(path)
    except InputError as error:
        assert "cut short" in str(error)  # noqa: PT017
        return 0
    for topic, kept in found.items():
        assert kept == whole[topic][: len(kept)]
    if warnings or total(found) < total(whole):
        (warning,) = warnings
        assert "cut off" in warning
        assert f" {total(found)} messages" in warning
    return total(found)


def check_cuts(file, folder, cuts, least):
    """`least` is the share of the messages that a cut at 90% of the file must leave."""
    (whole, warnings), content = read(file), file.read_bytes()
    assert not warnings
    folder.mkdir()
    cut, most = folder / file.name, int(0.9 * len(content))
    # Zeros within the last message of a database cannot be told from the message's own.
    last = len(content) - (2048 if file.suffix == ".db3" else 20)
    ends = [*np.random.default_rng(0).integers(last, size=cuts), 0, 9, last]
    for end in *ends, most:
        for padding in 0, len(content) - end:
            cut.write_bytes(written := content[:end] + bytes(padding))
            count = read_cut(cut, whole)
            assert snapshot(folder) == {file.name: written}
            assert end != most or count >= least * total(whole)


@pytest.mark.parametrize(
    ("storage", "compression", "least"),
    [
        ("MCAP", None, 0.85),
        ("MCAP", "MESSAGE", 0.85),
        ("MCAP", "STORAGE", 0.5),
        ("MCAP", "FILE", 0.5),
        ("SQLITE3", None, 0.85),
        ("SQLITE3", "FILE", 0.5),
        ("ROS1", None, 0.85),
        ("ROS1", "LZ4", 0.8),
        ("ROS1", "BZ2", 0.8),
    ],
)
def test_a_bag_cut_anywhere_gives_its_first_messages(tmp_path, rows, storage, compression, least):
    bag = write(tmp_path / ("a.bag" if storage == "ROS1" else "a"), rows, storage, compression)
    check_cuts(bag if bag.is_file() else next(bag.glob("a.*")), tmp_path / "cut", 12, least)


@pytest.mark.parametrize(
    ("pattern", "least"),
    [
        ("bags/turtlebot3_ros2/*/*.mcap", 0.85),
        ("bags/nav2_sim_mcap/*.mcap", 0.8),
        ("bags/neato_ros2/*/*.db3", 0.85),
        ("bags/husky_ros1/*.bag", 0.5),
        ("bags/magnetometers_ros1/sparkfun*", 0),
        ("bag_formats/v4_sqlite_split/wbag_0.db3", 0.8),
    ],
)
def test_other_people_s_bags_cut_anywhere_give_their_first_messages(tmp_path, pattern, least):
    check_cuts(next(data("").glob(pattern)), tmp_path / "cut", 3, least)


def test_a_database_is_read_though_the_upper_pages_of_its_tree_are_lost(tmp_path, rows):
    long = [(topic, kind, t, raw + bytes(range(256)) * 28) for topic, kind, t, raw in rows]
    file = write(tmp_path / "a", long, "SQLITE3") / "a.db3"
    whole, content = read(file)[0], file.read_bytes()
    file.write_bytes(content[: len(content) // 4])
    assert read_cut(file, whole) > 0.2 * len(rows)


def test_a_ros_1_bag_that_is_still_active_is_read(tmp_path, rows):
    """rosbag fills in the place of the index, and the last chunk's lengths, when it closes them."""
    file = write(tmp_path / "a.bag", rows[:20], "ROS1")
    whole, content = read(file)[0], bytearray(file.read_bytes())
    index = content.index(b"index_pos=") + len(b"index_pos=")
    content[index : index + 8] = bytes(8)
    size = content.index(b"size=", 4096) + len(b"size=")
    (length,) = struct.unpack_from("<I", content, size)
    content[size : size + 8] = bytes(8)
    (tmp_path / "a.bag.active").write_bytes(content[: size + 8 + length - 10])
    assert read_cut(tmp_path / "a.bag.active", whole) == 19


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])
def test_the_log_beside_a_database_is_applied_to_a_copy(tmp_path, rows, mode):
    bag = write(tmp_path / "a", rows, "SQLITE3")
    whole = read(bag)[0]
    (bag / "metadata.yaml").unlink()
    with closing(sqlite3.connect(bag / "a.db3", isolation_level=None)) as database:
        later = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.executescript(
            f"DELETE FROM messages WHERE id > 100; VACUUM; PRAGMA journal_mode = {mode};"
            "PRAGMA cache_size = 5;"
        )
        for part, ending in (later[:200], "COMMIT"), (later[200:], "SELECT 1"):
            database.execute("BEGIN")
            database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", part)
            database.execute(ending)
        shutil.copytree(bag, tmp_path / "cut")
    before = snapshot(tmp_path / "cut")
    assert len(before) > 1
    assert read_cut(tmp_path / "cut", whole) == 300
    assert snapshot(tmp_path / "cut") == before


@pytest.mark.parametrize("name", ["v4_mcap_split", "v4_sqlite_split", "v4_zstd_file"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_a_split_bag_is_read_up_to_the_cut_in_its_last_file(tmp_path, name, share):
    bag = tmp_path / "bag"
    shutil.copytree(data(f"bag_formats/{name}"), bag, copy_function=shutil.copyfile)
    bag.chmod(0o755)
    whole, last = read(bag)[0], max(bag.glob("*_[0-9].*"))
    before = total(whole) - total(read(last)[0])
    last.write_bytes(last.read_bytes()[: int(share * last.stat().st_size)])
    (bag / "metadata.yaml").write_text("")
    assert before <= read_cut(bag, whole)
    assert last.name in read(bag)[1][0]


def test_metadata_that_is_cut_hides_no_file(tmp_path, rows):
    for k in range(3):
        part = write(tmp_path / f"bag_{k}", rows[3 * k : 3 * k + 3])
        shutil.copy(part / f"bag_{k}.mcap", tmp_path)
    text = "rosbag2_bagfile_information:\n  relative_file_paths:\n"
    text += "".join(f"    - bag_{k}.mcap\n" for k in range(3)) + "  message_count: 9\n"
    for end in range(len(text)):
        (tmp_path / "metadata.yaml").write_text(text[:end] + "\0" * 50 * (end % 3 == 0))
        assert total(read(tmp_path)[0]) == 9


@pytest.mark.parametrize("command", ["info", "map", "localize"])
def test_each_command_warns_once_and_goes_on(tmp_path, rows, command):
    bag = write(tmp_path / "bag", rows[:240])
    (bag / "metadata.yaml").unlink()
    content = (bag / "bag.mcap").read_bytes()
    (bag / "bag.mcap").write_bytes(content[: len(content) * 2 // 3])
    options = {"info": (), "map": ONE_KERNEL, "localize": ()}[command]
    result = gp_sensing_here(command, bag, *options, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert len(re.findall(r"cut off.* 1\d\d messages, over \d", result.stderr)) == 1


def test_a_bag_with_no_whole_message_is_refused(tmp_path):
    (tmp_path / "bag_0.mcap").touch()
    assert_refused(gp_sensing_here("info", tmp_path), "cut short")


def test_a_writer_that_is_killed_leaves_what_it_wrote(tmp_path):
    code = """if True:
        import pathlib, sys, time
        from gp_sensing.io.recording import BagWriter
        writer = BagWriter(pathlib.Path(sys.argv[1]))
        for k in range(50):
            writer.write_readings("/readings", k, {"depth": k + 0.1})
        time.sleep(100)
    """
    file = tmp_path / "bag/bag.mcap"
    with subprocess.Popen([sys.executable, "-c", code, file.parent]) as child:
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not (
            file.exists() and struct.pack("<d", 49.1) in file.read_bytes()
        ):
            time.sleep(0.1)
        child.kill()
    found, warnings = read(file.parent)
    assert (total(found), len(warnings)) == (50, 1)
