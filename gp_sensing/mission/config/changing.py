"""The keys of a mission whose field changes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gp_sensing.gp.kernels.names import is_space_time
from gp_sensing.mapping.flow import Flow, checked_flow
from gp_sensing.mission.config.keys import RobotSpec
from gp_sensing.mission.config.section import Section
from gp_sensing.mission.config.shapes import ROUND

LANES = 6  # across a zone, in a round of `watch: true`


def parse_changing(
    top: Section, robots: Sequence[RobotSpec], speed: float, *, on_roads: bool
) -> dict[str, Any]:
    """`flow` and `watch`. A watch learns the flow, unless the mission names a space-time kernel."""
    named, watch = is_space_time(top.read("kernel")), _watch(top, robots, speed)
    flow: Flow | None = "auto" if watch and not named else None
    if "flow" in top:
        flow = checked_flow("flow", top.get("flow"))
    if flow and on_roads:
        key = "flow" if "flow" in top else "watch"
        raise top.error(key, "nothing flows along roads; use `kernel: separable` and no `flow`")
    if watch and top.read("as_published"):
        raise top.error("watch", "the paper's committee has no such thing; drop `as_published`")
    if "map_time" in top and not (flow or named):
        raise top.error("map_time", "it needs a space-time kernel, or a `flow` such as auto")
    for key in "start_from", "drift", "steady":
        if (flow or named) and top.get(key, None):
            raise top.error(key, "it is for a field that does not change; see `flow` and `kernel`")
    if watch and top.get("until", None) and any(dict(top.get("until")).values()):
        raise top.error("until", "a watch lasts as long as its budget; drop one of the two")
    return {"flow": flow, "watch": watch}


def _watch(top: Section, robots: Sequence[RobotSpec], speed: float) -> float | None:
    if not isinstance(given := top.get("watch", False), bool):
        return top.read_as("watch", ROUND)
    side = np.sqrt(np.median([robot.zone.area for robot in robots]))
    return max(float(f"{LANES * side / speed:.3g}"), 1.0) if given else None
