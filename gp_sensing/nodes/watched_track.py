"""Logs a robot's true track beside the one that it believes, for `tracks.csv`."""

from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import Estimate
from gp_sensing.io import messages
from gp_sensing.io.results.survey import save_tracks
from gp_sensing.mission import Mission
from gp_sensing.nodes.node import BaseNode, latched
from gp_sensing.simulation.tracks import TrackLog

QUEUE = 200  # messages


class WatchedTrack(TrackLog):
    """Give it the odometry and the true poses. It hears the localizer's poses by itself."""

    def __init__(self, node: BaseNode, mission: Mission, name: str) -> None:
        super().__init__(mission.robot(name).start)
        self._fixes: deque[Estimate] = deque(maxlen=QUEUE)  # which wait for their odometry
        if mission.positioning == "gp_localize":
            node.subscribe(PoseWithCovarianceStamped, f"{name}/pose", self._on_pose, latched(QUEUE))

    def add_odometry(self, t: float, pose: Array) -> None:
        self.belief.add_odometry(t, pose)
        while self._fixes and self._fixes[0].t <= t:
            self.belief.add_fix(self._fixes.popleft())
        self.catch_up()

    def _on_pose(self, message: Any) -> None:
        self._fixes.append(messages.read_estimate(message))


def save_watched(folder: Path, watched: Mapping[str, TrackLog]) -> None:
    """Write `tracks.csv`, if every robot has a true track."""
    if all(track.rows for track in watched.values()):
        save_tracks(folder, {name: np.array(track.rows) for name, track in watched.items()})
