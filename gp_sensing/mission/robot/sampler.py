"""Which of a robot's readings become samples."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from gp_sensing.geometry.poses import compose
from gp_sensing.mission.config.mission import Mission, RobotSpec
from gp_sensing.mission.robot.budget import BudgetAccount
from gp_sensing.mission.robot.position import ZonePoseTracker

MAX_ON_THE_WAY = 400  # continuous readings are thinned to this many a budget
MAX_WAITING = 10_000  # readings that are ahead of the odometry: 10 s at 1 kHz


class Sampler:
    def __init__(
        self, mission: Mission, spec: RobotSpec, where: ZonePoseTracker, account: BudgetAccount
    ) -> None:
        self._mission, self._spec, self._where, self._account = mission, spec, where, account
        self.waiting: deque[tuple[float, float]] = deque(maxlen=MAX_WAITING)
        self._last = account.distance
        self.mount = mission.localizer.mount  # the sensor's pose on the robot
        self.stop_gap = np.inf  # metres between the stops that it passes without stopping

    @property
    def slack(self) -> float:
        """How far from its goal a sample may land."""
        drive = self._mission.drive
        stray = drive.turning.clearance if drive.turning else 0.0
        return drive.goal_tolerance + stray + float(np.linalg.norm(self.mount))

    @property
    def _driven(self) -> float:
        return self._account.distance + self._where.uncounted

    def placed(self) -> Iterator[tuple[float, float]]:
        """Each reading waits for the odometry of its time, which says where it was taken."""
        while self._where.odometry and self.waiting and self.waiting[0][0] <= self._where.now:
            yield self.waiting.popleft()

    def in_range(self, value: float) -> bool:
        return self._mission.value_range[0] <= value <= self._mission.value_range[1]

    @property
    def due_on_the_way(self) -> bool:
        due = self._driven >= self._last + self._spec.budget / MAX_ON_THE_WAY
        return due and self._mission.sampling == "continuous"

    @property
    def passing_a_stop(self) -> bool:
        due = self._driven >= self._last + self.stop_gap
        return due and self._account.left > self._account.reserve + self._mission.sensing_cost

    def take(self, t: float, value: float, *, stop: bool) -> list[float] | None:
        """The sample's row, and a stop is charged; or None, if it is outside or unaffordable."""
        account, zone = self._account, self._spec.zone
        position = compose(self._where.pose(t), self.mount)[:2]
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
        self._last = self._driven
        return [t, *position.tolist(), float(value), account.spent]
