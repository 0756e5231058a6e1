"""Which of a robot's readings become samples."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from gp_sensing.localization.poses import compose
from gp_sensing.mission.account import Account
from gp_sensing.mission.config import Mission, RobotSpec
from gp_sensing.mission.whereabouts import Whereabouts

MOST_ON_THE_WAY = 400  # continuous readings are thinned to this many a budget


class Sampler:
    def __init__(
        self, mission: Mission, spec: RobotSpec, where: Whereabouts, account: Account
    ) -> None:
        self._mission, self._spec, self._where, self._account = mission, spec, where, account
        self.waiting: deque[tuple[float, float]] = deque(maxlen=100)
        self._last = account.distance
        # How far from its goal a sample may land.
        self.slack = mission.drive.goal_tolerance + float(np.linalg.norm(mission.localizer.mount))

    def placed(self) -> Iterator[tuple[float, float]]:
        """Each reading waits for the odometry of its time, which says where it was taken."""
        while self._where.odometry and self.waiting and self.waiting[0][0] <= self._where.now:
            yield self.waiting.popleft()

    def in_range(self, value: float) -> bool:
        return self._mission.value_range[0] <= value <= self._mission.value_range[1]

    @property
    def due_on_the_way(self) -> bool:
        due = self._account.distance >= self._last + self._spec.budget / MOST_ON_THE_WAY
        return due and self._mission.sampling == "continuous"

    def take(self, t: float, value: float, *, stop: bool) -> list[float] | None:
        """The sample's row, and a stop is charged; or None, if it is outside or unaffordable."""
        account, zone = self._account, self._spec.zone
        position = compose(self._where.pose(t), self._mission.localizer.mount)[:2]
        # The start is known to be inside. Goals had their full margin, which has grown since.
        margin = self._where.margin * (0.7 if stop else 1) if account.distance else 0.0
        inside = (
            zone.may_sample(position, margin, 2 * self.slack)
            if stop
            else zone.contains(position, margin)
        )
        if not inside or account.unspent < stop * self._mission.sensing_cost:
            return None
        account.stops += stop
        self._last = account.distance
        return [t, *position.tolist(), float(value), account.spent]
