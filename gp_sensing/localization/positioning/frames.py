"""The latest transforms of a tf tree, in the plane."""

import numpy as np
from scipy.spatial.transform import Rotation

from gp_sensing.arrays import Array

MAX_FRAMES = 2000


class FrameTree:
    """Transforms are chained in space and only then flattened, since sensors are often tilted."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, tuple[float, ...], float]] = {}  # by child

    def has(self, frame: str) -> bool:
        return frame in self._links or any(link[0] == frame for link in self._links.values())

    def add(self, parent: str, child: str, transform: tuple[float, ...], t: float) -> None:
        """Set the child's pose in the parent: x, y, z and a quaternion. t is 0 if it is static."""
        if child in self._links or len(self._links) < MAX_FRAMES:
            self._links[child] = parent, transform, t

    def find(self, frame: str, within: str) -> tuple[Array, float] | None:
        """The frame's (x, y, yaw) within another, and the stamp of the oldest link that moves."""
        ours, theirs = self._ancestry(frame), self._ancestry(within)
        if not (common := next((name for name in ours if name in theirs), "")):
            return None
        ours, theirs = ours[: ours.index(common)], theirs[: theirs.index(common)]
        matrix = np.linalg.solve(self._chained(theirs), self._chained(ours))
        stamps = [self._links[name][2] for name in ours + theirs]
        pose = np.append(matrix[:2, 3], np.arctan2(matrix[1, 0], matrix[0, 0]))
        return pose, min((t for t in stamps if t), default=0.0)

    def _ancestry(self, frame: str) -> list[str]:
        names = [frame]
        while names[-1] in self._links and (parent := self._links[names[-1]][0]) not in names:
            names.append(parent)
        return names

    def _chained(self, children: list[str]) -> Array:
        matrix = np.eye(4)
        for child in children:
            link, values = np.eye(4), self._links[child][1]
            link[:3, 3], link[:3, :3] = values[:3], Rotation.from_quat(values[3:]).as_matrix()
            matrix = link @ matrix
        return matrix
