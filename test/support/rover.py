"""How a simulated rover truly moved, beside its odometry."""

import numpy as np

from gp_sensing.io import messages
from gp_sensing.io.bags.reader import open_bag


def true_over_odometry(path, robot):
    """From a mission's bag: the ratio of the distances driven, and that of the angles turned."""
    tracks = []
    with open_bag(path) as bag:
        for topic in f"/{robot}/ground_truth", f"/{robot}/odom":
            each = [bag.decode(topic, data) for _, data in bag.raw(topic)]
            tracks.append(
                np.array([[messages.read_stamp(m), *messages.read_pose(m)] for m in each])
            )
    times = np.arange(max(t[0, 0] for t in tracks), min(t[-1, 0] for t in tracks), 0.5)
    totals = []
    for t, x, y, yaw in (track.T for track in tracks):
        dx, dy, turns = (np.diff(np.interp(times, t, each)) for each in (x, y, np.unwrap(yaw)))
        totals.append([np.hypot(dx, dy).sum(), np.abs(turns).sum()])
    return np.divide(*totals)
