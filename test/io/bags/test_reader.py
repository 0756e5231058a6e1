import shutil

import numpy as np
import pytest
from bag_files import messages, write
from drives import as_bag, as_table, wander
from helpers import data

from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import open_bag
from gp_sensing.io.bags.topics import Topics, choose_topics
from gp_sensing.io.drive_log import Kind, open_log, topic_events
from gp_sensing.localization.positioning.odometry_history import interpolate


def events(path, topics=None):
    with open_log(path, [], topics or Topics(), pytest.fail) as log:
        rows = [
            (e.t, e.kind, list(e.data.values() if e.kind is Kind.READING else e.data))
            for e in log.events()
        ]
    return np.concatenate([[t, kind, *values] for t, kind, values in rows])


@pytest.fixture
def expected(tmp_path):
    return pytest.approx(events(as_table(tmp_path / "drive.csv", wander(30))))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_every_storage_reads_as_the_table_does(tmp_path, expected, storage, compression):
    bag = write(tmp_path / "bag", messages(tmp_path), storage, compression)
    assert events(bag) == expected
    (bag / "metadata.yaml").unlink()
    assert events(bag) == expected
    assert events(next(bag.iterdir())) == expected


def test_a_ros_1_bag_reads_as_the_table_does(tmp_path, expected):
    assert events(write(tmp_path / "old.bag", messages(tmp_path), "ROS1")) == expected


def test_a_split_bag_is_read_in_the_order_of_its_numbers(tmp_path, expected, monkeypatch):
    monkeypatch.setattr("gp_sensing.io.drive_log.REORDER", 0)
    rows = messages(tmp_path)
    (tmp_path / "split").mkdir()
    for k in range(15):
        part = write(tmp_path / f"part_{k}", rows[6 * k : 6 * k + 6])
        shutil.copy(next(part.glob("*.mcap")), tmp_path / f"split/bag_{k}.mcap")
    assert events(tmp_path / "split") == expected


def test_header_stamps_decide_the_order(tmp_path, expected):
    rng, rows = np.random.default_rng(0), messages(tmp_path)
    late = [(topic, kind, t + int(rng.uniform(0, 3e9)), raw) for topic, kind, t, raw in rows]
    assert events(write(tmp_path / "bag", sorted(late, key=lambda row: row[2]))) == expected


def test_a_message_that_cannot_be_decoded_is_counted(tmp_path):
    warnings, rows = [], messages(tmp_path)
    topic, kind, t, raw = next(row for row in rows if row[0] == "/readings")
    with open_bag(write(tmp_path / "bag", [(topic, kind, t, raw[:20]), *rows])) as bag:
        assert len(list(topic_events(bag, topic, Kind.READING, warnings.append))) == 30
    assert warnings == ["/readings: dropped 1 of 31 messages, because it is not a valid " + kind]


def test_with_several_robots_the_flags_to_paste_are_given(tmp_path):
    with open_bag(as_bag(tmp_path / "bag", wander(3), ["/one", "/two"])) as bag:
        with pytest.raises(InputError) as error:
            choose_topics(bag, Topics())
        lines = [line.strip() for line in str(error.value).splitlines()[1:]]
        assert len(lines) == 2
        assert choose_topics(bag, Topics("/two/odom")).flags() == lines[1]
        assert lines[1].split()[1::2] == ["/two/odom", "/two/readings", "/two/ground_truth"]
        with pytest.raises(InputError, match="no Odometry on /one/readings"):
            choose_topics(bag, Topics("/one/readings"))


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag", "a.db3.zstd"])
def test_a_foreign_file_is_refused(tmp_path, name):
    (tmp_path / name).write_text("x,y\n1,2\n" * 50)
    with pytest.raises(InputError, match="damaged, cut short or not a bag"):
        events(tmp_path / name)


def test_a_reference_is_not_invented_across_a_gap():
    t = np.array([0, 1, 2, 3, 20, 21, 40.0])
    x = np.array([0, 1, 2, 3, 3, 4, 30.0])
    poses = interpolate(np.column_stack([t, x, x, 0 * x]), np.array([-1, 0.5, 10, 30, 40]))
    assert np.array_equal(poses[:, 0], [np.nan, 0.5, 3, np.nan, 30], equal_nan=True)


@pytest.mark.parametrize(
    ("name", "count"),
    {
        "no_metadata_mcap_split": 3177,
        "v1_sqlite_cdr_test": 7,
        "v4_mcap_split": 6074,
        "v4_sqlite_empty": 0,
        "v4_sqlite_split": 6074,
        "v4_sqlite_talker": 20,
        "v4_zstd_file": 775,
        "v4_zstd_message": 1127,
        "v5_sqlite_convert_a": 150,
        "v6_mcap_seek": 5,
        "v7_mcap_cdr_test": 7,
        "v8_mcap_services": 10,
        "v8_sqlite3_services": 10,
    }.items(),
)
def test_rosbag2_s_own_samples_are_read_whole(name, count):
    with open_bag(data(f"bag_formats/{name}")) as bag:
        assert sum(1 for topic in bag.topics for _ in bag.raw(topic)) == count
        with pytest.raises(InputError, match=f"no Odometry. It has {count} messages"):
            choose_topics(bag, Topics())


@pytest.mark.parametrize(
    ("pattern", "kind", "count", "warning"),
    [
        ("turtlebot3_ros2/rosbag2*", "MagneticField", 1256, "reads all zero"),
        ("turtlebot3_ros2/rosbag2*", "Odometry", 1254, ""),
        ("neato_ros2/mac*", "Odometry", 920, ""),
        ("husky_ros1/*.bag", "Odometry", 3952, ""),
        ("nav2_sim_mcap/*.mcap", "Odometry", 2639, ""),
        ("nav2_sim_mcap/*.mcap", "PoseWithCovarianceStamped", 135, ""),
        ("magnetometers_ros1/ardrone*", "MagneticField", 4308, ""),
        ("magnetometers_ros1/sparkfun*", "MagneticField", 2144, ""),
        ("magnetometers_ros1/phidgets*", "MagneticField", 6974, "dropped 6990 of 13964"),
    ],
)
def test_other_people_s_bags_are_read_and_their_faults_named(pattern, kind, count, warning):
    warnings, role = [], Kind.READING if kind == "MagneticField" else Kind.REFERENCE
    with open_bag(next(data("bags").glob(pattern))) as bag:
        (topic,) = (n for n, t in bag.topics.items() if t.type.endswith(f"/{kind}") and t.messages)
        times = [event.t for event in topic_events(bag, topic, role, warnings.append)]
    assert len(times) == count
    assert times == sorted(times)
    assert [topic in text and warning in text for text in warnings] == [True] * bool(warning)


def test_no_pattern_makes_the_reference_a_channel(tmp_path):
    with open_log(as_table(tmp_path / "drive.csv", wander(3)), ["*"], Topics(), print) as log:
        assert list(next(e for e in log.events() if e.kind is Kind.READING).data) == ["a", "b"]
