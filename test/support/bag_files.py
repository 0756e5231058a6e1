"""A drive as bags of each kind, written by rosbags."""

from drives import as_bag, wander
from rosbags import rosbag1, rosbag2

from gp_sensing.io.bags.reader import typestore


def messages(folder, count=30):
    with rosbag2.Reader(as_bag(folder / "source", wander(count))) as reader:
        return [(link.topic, link.msgtype, t, bytes(raw)) for link, t, raw in reader.messages()]


def write(path, rows, storage="MCAP", compression=None):
    if storage == "ROS1":
        writer, store = rosbag1.Writer(path), typestore("ROS1_NOETIC")
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        store = typestore()
    if compression and storage == "ROS1":
        writer.set_compression(writer.CompressionFormat[compression])
    elif compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    writer.chunk_threshold = 20_000  # of ROS 1 bags, so that a small one has several chunks
    with writer:
        links = {topic: kind for topic, kind, *_ in rows}
        links = {
            topic: writer.add_connection(topic, kind, typestore=store)
            for topic, kind in links.items()
        }
        for topic, kind, t, raw in rows:
            writer.write(
                links[topic], t, typestore().cdr_to_ros1(raw, kind) if storage == "ROS1" else raw
            )
    return path
