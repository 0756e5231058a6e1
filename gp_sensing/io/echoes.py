"""Whether a rangefinder's reading is a distance. It also gives a number when it has no echo."""

from typing import Any

import numpy as np

DOWNWARD = 25  # MAVLink's orientation of a sensor that points down
NO_SIGNAL = 1  # MAVLink's signal_quality of an invalid reading; 0 means that it is unknown


def has_echo(distance: Any, least: Any = 0, most: Any = 0) -> Any:
    """For numbers or arrays. Limits that span nothing are unknown."""
    unlimited = np.logical_not(most > least)
    return (distance > 0) & (unlimited | ((least <= distance) & (distance <= most)))
