"""The base station's part in keeping robots apart: it tells each of those that are near."""

import numpy as np

from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import MAX_TRAFFIC, STALE_TRAFFIC, Standing


class Lookout:
    """Keeps each robot's last standing for as long as it says where the robot is."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._seen: dict[str, tuple[float, Standing]] = {}

    def traffic(self, standing: Standing, t: float) -> tuple[Standing, ...]:
        """Take in a standing, and return those of the robots that it could soon meet."""
        mission = self._mission
        if not (mission.keeps_apart and len(standing.way)):
            return ()
        self._seen[standing.robot] = t, standing
        others = [
            other
            for then, other in self._seen.values()
            if other is not standing and (abs(t - then) < STALE_TRAFFIC or not other.moving)
        ]
        places = np.reshape([other.way[0] for other in others], (-1, 2))
        apart = np.linalg.norm(places - standing.way[0], axis=1)
        reach = 3 * (mission.look_ahead + mission.separation)
        nearest = [others[k] for k in np.argsort(apart)[:MAX_TRAFFIC] if apart[k] < reach]
        return tuple(
            other if abs(t - self._seen[other.robot][0]) < STALE_TRAFFIC else other.parked()
            for other in nearest
        )
