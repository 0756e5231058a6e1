"""What a robot has spent, and what its budget and its battery still allow."""

import math
from collections import defaultdict, deque
from statistics import median

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.mission import Mission
from gp_sensing.planning import Budget

CHARGE_STEP = 0.01  # the resolution of the charge: gauges often count in whole percent
MIN_DRAIN = 0.03  # the share of charge that must be used before the drain per metre is known
# The share of the distance that is lost in the noise of fixes: weaving along curves, and for a
# vehicle that turns on the spot, also the tips of its corners.
UNSEEN_ON_CURVES, UNSEEN_WITH_CORNERS = 0.03, 0.06
RECHARGED = 0.05  # a rise in charge by this share means a recharge or a new battery
WINDOW = 5  # readings in the median filter: gauges start at 0, and dip as a motor starts


def checked_charge(charge: float) -> float:
    if not 0 <= charge <= 1.05:
        raise InputError(f"the charge must be from 0 to 1, not {charge:g}")
    return float(charge)


class Pack:
    """Estimates the range that one battery has left, from how fast it has drained at work.

    What a take-off or a wait takes lowers the charge, but says nothing of the drain per metre.
    """

    def __init__(self, reserve: float) -> None:
        self._reserve = reserve
        self._recent: deque[float] = deque(maxlen=WINDOW)
        self._drained = self._over = 0.0  # the charge used at work, and the metres spent on it
        self.charge: float | None = None
        self._spent_then, self._range = 0.0, np.inf

    def add(self, charge: float, spent: float, *, working: bool) -> None:
        self._recent.append(checked_charge(charge))
        if len(self._recent) < WINDOW:
            return
        before, self.charge = self.charge, median(self._recent)
        if before is not None and self.charge > before + RECHARGED:
            self._drained = self._over = 0.0
        elif before is not None and working:
            self._drained += before - self.charge
            self._over += spent - self._spent_then
        drained, over, self._spent_then = self._drained, self._over, spent
        spare = self.charge - self._reserve
        if spare <= 0:
            self._range = 0.0
        elif drained >= MIN_DRAIN and over > 0:
            self._range = spare * over / (drained + CHARGE_STEP)
        else:
            self._range = np.inf

    def left(self, spent: float) -> float:
        """The range left above the battery's reserve, in metres of budget; infinite if unknown."""
        return self._range - (spent - self._spent_then)


class Battery:
    """All of a robot's batteries, by name. The one that is first to run down sets the range."""

    def __init__(self, reserve: float) -> None:
        self._packs: dict[str, Pack] = defaultdict(lambda: Pack(reserve))

    @property
    def charge(self) -> float | None:
        return min((p.charge for p in self._packs.values() if p.charge is not None), default=None)

    def add(self, charge: float, spent: float, pack: str = "", *, working: bool = True) -> None:
        self._packs[pack].add(charge, spent, working=working)

    def left(self, spent: float) -> float:
        return min([pack.left(spent) for pack in self._packs.values()], default=np.inf)


class BudgetAccount:
    """Counts a robot's spending in metres, and says what it can still afford."""

    def __init__(self, mission: Mission, spec: RobotSpec) -> None:
        self._mission, self.spec = mission, spec
        self.total, self.distance, self.stops = spec.budget, 0.0, 0
        self.last_step = 0.0  # metres between the last two poses; it may go as far before the next
        self.by_fixes = False  # whether distance is counted from noisy fixes, for want of odometry
        self._by_fixes_for = 0.0  # the metres that were counted so
        self.battery = Battery(mission.battery_reserve)
        self.reserve = mission.reserve(spec.budget)
        # When the way home was last found: the zone, the position, the distance driven, its length.
        self._looked: tuple[RobotSpec, Array, float, float] | None = None

    def add_step(self, driven: float) -> None:
        """Count the metres between the last two poses."""
        self.distance, self.last_step = self.distance + driven, driven
        self._by_fixes_for += driven * self.by_fixes

    @property
    def spent(self) -> float:
        return self.distance + self.stops * self._mission.sensing_cost

    @property
    def unspent(self) -> float:
        """Metres of budget left, ignoring the battery, whose reserve the way home may use."""
        unseen = UNSEEN_ON_CURVES if self._mission.drive.turn_radius else UNSEEN_WITH_CORNERS
        return (
            self.total - self.spent - unseen * (self.total if self.by_fixes else self._by_fixes_for)
        )

    @property
    def left(self) -> float:
        return min(self.unspent, self.battery.left(self.spent))

    def budget(self, share: float, margin: float) -> Budget:
        """The budget to plan with, keeping back `share` of the reserve."""
        left, cost = self.left - share * self.reserve, self._mission.sensing_cost
        if not self._mission.return_home:
            return Budget(left, cost)
        # A correction of the pose on the way can make the way home longer.
        return Budget(left - margin - self._mission.detour_allowance, cost, self.spec.start[:2])

    # Each check keeps back less of the reserve than the one before it in a leg's life: all of it
    # in planning, then 3/4, 1/2 and 1/3. So a plan is not undone by small errors on the way.

    def left_after(self, position: Array, stop: Array, margin: float) -> float:
        """The metres left to plan with, once the robot has driven to `stop` and sampled there."""
        way = self.spec.zone.length(np.array([position, stop]))
        return self.budget(1, margin).left - way - self._mission.sensing_cost

    def affords_leg(self, position: Array, stop: Array, margin: float) -> bool:
        budget = self.budget(0.75, margin)
        return budget.cost(self.spec.zone, position, stop[None]) <= budget.left

    def part_of_leg(self, position: Array, stop: Array, margin: float) -> Array:
        """A stop on the way to one that is no longer affordable, or none if that is hardly a leg.

        The vehicle may have coasted while its planner worked, and the last leg may be a whole lane.
        """
        stops = self.budget(1, margin).trim(self.spec.zone, position, stop[None])
        return stops[np.hypot(*(stops - position).T) > self._mission.spacing / 2]

    def must_turn_back(self, position: Array, margin: float) -> bool:
        """Whether the budget only just covers the way home or, if there is no home, is used up."""
        budget = self.budget(max(0.5, self.last_step / self.reserve), margin)
        if self._looked and self._looked[0] is self.spec:  # routes round corners are dear to find
            _, place, distance, way = self._looked
            since = self.distance - distance + math.dist(position.tolist(), place.tolist())
            if budget.left > way + since + self.reserve:
                return False
        way = float(budget.way_home(self.spec.zone, position[None])[0])
        self._looked = self.spec, position, self.distance, way
        return bool(budget.left < way)

    def spare(self, position: Array, margin: float) -> float:
        """The metres that it may still plan with, besides the way into its zone and that home."""
        budget, zone = self.budget(1, margin), self.spec.zone
        return float(budget.left - zone.way_in(position) - budget.way_home(zone, position[None])[0])

    @property
    def limit(self) -> str:
        """What limits it: "budget", or "battery" if that allows at least a stop less."""
        stop = self._mission.spacing + self._mission.sensing_cost
        return "battery" if self.unspent - self.left > stop else "budget"

    @property
    def affords_stop(self) -> bool:
        return self.left >= self._mission.sensing_cost + self.reserve / 2

    @property
    def left_for_home(self) -> float:
        """The metres after which it must stop, even on its way home."""
        return self.unspent - self.reserve / 3

    @property
    def exhausted(self) -> bool:
        return self.left_for_home < 0 or self.unspent < self.last_step
