"""Which of a bag's topics are the odometry, the sensors and the reference."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from gp_sensing.errors import InputError
from gp_sensing.io.bags.reader import Bag
from gp_sensing.io.message_fields import numbers_in, place_in
from gp_sensing.io.messages import FIX, POSE_TYPES, SENSOR_TYPES

ODOMETRY_TYPES = ("nav_msgs/msg/Odometry",)
TRUTH = re.compile("truth|reference|vicon|mocap|optitrack")
COMMANDS = re.compile("goal|initialpose")
PLAIN = "std_msgs/msg/Float", "std_msgs/msg/Int", "std_msgs/msg/UInt"
NONE = "none"


@dataclass(frozen=True)
class Topics:
    """A choice of topics. None or empty means "find it"; a reference of NONE means "use none"."""

    odometry: str | None = None
    sensors: tuple[str, ...] = ()
    reference: str | None = None

    @staticmethod
    def from_text(odometry: str, sensors: str, reference: str) -> "Topics":
        return Topics(odometry or None, tuple(filter(None, sensors.split(","))), reference or None)

    def flags(self) -> str:
        pairs = [("odom", self.odometry), *(("sensor", name) for name in self.sensors)]
        pairs.append(("reference", self.reference))
        return " ".join(f"--{role}-topic {name}" for role, name in pairs if name)


def choose_topics(bag: Bag, given: Topics, *, odometry: bool = True) -> Topics:
    """Complete `given` with the one suitable choice. With several, the error lists their flags.

    Without `odometry`, a reference is needed instead, and odometry can serve as that.
    """
    placing = POSE_TYPES if odometry else (*POSE_TYPES, FIX)
    for names, types, fits in (
        ([given.odometry], ODOMETRY_TYPES, None),
        (given.sensors, tuple(SENSOR_TYPES), _has_numbers),
        ([given.reference], placing, None if odometry else in_degrees),
    ):
        for name in names:
            other = name in bag.topics and fits and fits(bag, name or "")
            if not other and name not in (None, NONE, *_of_type(bag, types)):
                wanted = " or ".join(kind.rpartition("/")[2] for kind in types)
                raise InputError(f"{bag.path} has no {wanted} on {name}. It has {bag.contents()}")

    sensors = [given.sensors] if given.sensors else [(name,) for name in sensor_topics(bag)]
    wheels = [name for name in _of_type(bag, ODOMETRY_TYPES) if name != given.reference]
    wheels = (
        [given.odometry] if given.odometry else [w for w in wheels if not TRUTH.search(w)] or wheels
    )
    poses = [name for name in _of_type(bag, placing) if not COMMANDS.search(name)]
    if not (poses or odometry):
        poses = [name for name in sorted(bag.topics) if in_degrees(bag, name)]
    needs = {
        "field sensor (Readings, MagneticField, Temperature or the like)": sensors,
        "Odometry" if odometry else "pose, Odometry or NavSatFix": wheels if odometry else poses,
    }
    if lacks := [f"no {what}" for what, found in needs.items() if not found]:
        raise InputError(f"{bag.path} has {' and '.join(lacks)}. It has {bag.contents()}")

    options = []
    for sensor in sensors:
        for wheel in _beside(sensor[0], wheels) if odometry else [None]:
            others = _beside(wheel or sensor[0], [name for name in poses if name != wheel])
            # The plainest reference wins: the truth, else a pose, else fixes, else other odometry.
            located = [name for name in others if bag.topics[name].type not in ODOMETRY_TYPES]
            located = [name for name in located if bag.topics[name].type != FIX] or located
            references = [name for name in others if TRUTH.search(name)] or located or others
            for reference in [given.reference] if given.reference else references or [NONE]:
                options.append(Topics(wheel, sensor, reference))
    options = [o for o in options if _same_robot(o, given, options)]
    if len(options) > 1:
        lines = "".join(f"\n  {option.flags()}" for option in options[:40])
        raise InputError(f"{bag.path} has several suitable topics. Add one of:{lines}")
    return replace(options[0], reference=None) if options[0].reference == NONE else options[0]


def sensor_topics(bag: Bag) -> list[str]:
    """Those of a sensor's standard types; or with none, any that has numbers and may be one."""
    others = (
        name
        for name, topic in sorted(bag.topics.items())
        if (bag.is_own_type(name) or topic.type.startswith(PLAIN)) and _has_numbers(bag, name)
    )
    return _of_type(bag, tuple(SENSOR_TYPES)) or list(others)


def in_degrees(bag: Bag, name: str) -> bool:
    """Whether the topic gives latitudes and longitudes."""
    own = bag.is_own_type(name) and bool(place_in(bag.first(name)))
    return own or bag.topics[name].type == FIX


def _has_numbers(bag: Bag, name: str) -> bool:
    placing = bag.topics[name].type in (*POSE_TYPES, FIX)
    with suppress(InputError):
        return not placing and bool(numbers_in(bag.first(name), SENSOR_TYPES))
    return False


def _of_type(bag: Bag, types: tuple[str, ...]) -> list[str]:
    return sorted(
        name for name, topic in bag.topics.items() if topic.type in types and topic.messages
    )


def _namespace(topic: str) -> str:
    return topic.strip("/").rpartition("/")[0].partition("/")[0]


def _beside(topic: str, names: list[str]) -> list[str]:
    """The names in the same robot namespace as `topic`, or all of them if none is."""
    space = _namespace(topic)
    return [name for name in names if space and _namespace(name) == space] or names


def _same_robot(option: Topics, given: Topics, options: list[Topics]) -> bool:
    """Whether the option's sensor is on the robot whose odometry or reference was given."""
    anchor = given.odometry or given.reference or ""
    return option.sensors[0] in _beside(anchor, [other.sensors[0] for other in options])


class RobotTopics(NamedTuple):
    """One robot's topics in a team's bag. Those that it lacks, or does not need, are empty."""

    odometry: str
    sensors: list[str]
    pose: str  # by which it is placed, with `positioning: external`
    truth: str


def robot_topics(bag: Bag, name: str, *, alone: bool, external: bool) -> RobotTopics:
    """Those in the robot's namespace. A robot that is `alone` and has none takes all."""

    def own(types: tuple[str, ...]) -> list[str]:
        found = [each for each in _of_type(bag, types) if not COMMANDS.search(each)]
        return [each for each in found if f"/{name}/" in f"/{each}"] or found * alone

    def only(names: list[str], what: str, usual: str) -> str:
        names = [each for each in names if each.endswith(f"/{usual}")] or names
        if len(names) > 1:
            raise InputError(f"{bag.path} has several {what} of {name}: {', '.join(names):.300}")
        return "".join(names)

    true = [each for each in own(POSE_TYPES) if TRUTH.search(each)]
    truth = only(true, "ground truths", "ground_truth")
    odometry = only(
        [each for each in own(ODOMETRY_TYPES) if each not in true], "odometries", "odom"
    )
    poses = [each for each in own((*POSE_TYPES, FIX)) if each not in (*true, odometry)]
    pose = (only(poses, "sources of poses", "pose") or truth) if external else ""
    others = [each for each in bag.topics if each.endswith(f"{name}/readings")]
    sensors = own(tuple(SENSOR_TYPES)) or others or sensor_topics(bag) * alone
    for what, found in (
        ("field sensor", sensors),
        ("pose", pose) if external else ("odometry", odometry),
    ):
        if not found:
            raise InputError(f"{bag.path} has no {what} in /{name}/. It has {bag.contents()}")
    return RobotTopics(odometry, sensors, pose, truth)
