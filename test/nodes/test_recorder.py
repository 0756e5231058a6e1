import struct
from itertools import count

from gp_sensing.msg import Readings

from gp_sensing.io.bags.reader import open_bag


def test_a_recorder_that_is_killed_leaves_what_it_had_heard(rig, tmp_path):
    file, numbers = tmp_path / "bag/bag.mcap", count()
    recorder = rig.start("recorder", out=str(file.parent))
    publisher = rig.node.create_publisher(Readings, "/readings", 100)
    rig.until(publisher.get_subscription_count)

    def publish():
        if (k := next(numbers)) <= 100:  # and then the sensor falls silent
            publisher.publish(Readings(names=["depth"], values=[k + 0.1]))

    rig.until(lambda: struct.pack("<d", 100.1) in file.read_bytes(), publish)
    recorder.kill()
    recorder.wait()
    warnings = []
    with open_bag(file.parent, warnings.append) as bag:
        values = [bag.decode("/readings", raw).values[0] for _, raw in bag.raw("/readings")]
    assert len(values) > 10
    assert values[-1] == 100.1
    assert len(warnings) == 1
