"""All the checks of one robot, and those of its sensor, its battery and its clocks."""

import json
from bisect import bisect
from functools import partial
from typing import Any

from gp_sensing.deploy.checking.commands import check_autopilot, check_commands
from gp_sensing.deploy.checking.inspection import Inspection
from gp_sensing.deploy.checking.position import body_frame, check_odometry, check_pose
from gp_sensing.deploy.checking.traffic import BATTERY, HEADINGS, Topic
from gp_sensing.deploy.vehicles import AUTOPILOTS
from gp_sensing.io import messages
from gp_sensing.localization.positioning.clocks import LATE, MIN_COUNT, SAME_CLOCK, StampCheck


def check_robot(robot: Inspection) -> None:
    if robot.wiring.vehicle in AUTOPILOTS and not check_autopilot(robot):
        return
    readings = _check_readings(robot)
    odometry = check_odometry(robot)
    poses = check_pose(robot, odometry)
    _check_battery(robot)
    if "heading_topic" in robot.wiring.arguments and not robot.heard("heading", HEADINGS):
        why = robot.why_unheard("heading", HEADINGS)
        robot.warn(why, *robot.alternatives("heading", HEADINGS[:1]))
    check_commands(robot)
    if readings and odometry:
        _check_mount(robot, readings, odometry)
    if reference := odometry or poses:
        _check_clocks(robot, reference, [t for t in (readings, poses) if t and t is not reference])


def _check_readings(robot: Inspection) -> Topic | None:
    mission, types = robot.mission, list(messages.SENSOR_TYPES)
    own = [each.type for each in robot.topic("readings").publishers]  # any type will do
    if not (topic := robot.heard("readings", types + own)):
        why = robot.why_unheard("readings", types + own)
        robot.stop(why, *robot.alternatives("readings", types))
        return None
    if not (readings := robot.read(topic, partial(messages.read_channels, topic.type))):
        return topic
    names = list(dict.fromkeys(name for each in readings for name in each))
    channel = mission.channel or (names[0] if len(names) == 1 else "")
    if channel not in names:
        lines = " or ".join(f"`channel: {json.dumps(name[:60])}`" for name in names[:6])
        lacking = f"has no channel {channel!r}" if channel else f"has {len(names)} channels"
        robot.stop(f"{topic.name} {lacking}" + f"; write {lines}" * bool(lines))
        return topic
    if unread := [name for name in mission.channels if name not in names]:
        robot.warn(f"no reading had {', '.join(unread)}; check the mission's `channels`")
    values = [each[channel] for each in readings if channel in each]
    said = f"{channel!r:.60} reads {min(values):.6g}" + f" to {max(values):.6g}" * (
        len(set(values)) > 1
    )
    low, high = mission.value_range
    if not any(low <= value <= high for value in values):
        robot.stop(f"{said}, outside `value_range: [{low:g}, {high:g}]`")
    elif len(values) >= MIN_COUNT and not any(values):
        robot.warn(f"{said} every time; is the sensor on?")
    else:
        robot.notes.append(f"Its channel {said}")
    return topic


def _check_battery(robot: Inspection) -> None:
    if not (topic := robot.heard("battery_state", [BATTERY])):
        if fixes := robot.alternatives("battery_state", [BATTERY]):
            why = robot.why_unheard("battery_state", [BATTERY])
            robot.warn(f"{why}, so it would go by its budget alone", *fixes)
    elif charges := dict(robot.read(topic, _named_charge, needed=False)):
        least, reserve = min(charges.values()), robot.mission.battery_reserve
        said = f"lowest of {len(charges)} batteries" if len(charges) > 1 else "battery"
        said += f" is at {least:.0%}"
        if least <= reserve:
            robot.stop(f"its {said}, and `battery_reserve` keeps {reserve:.0%}")
        else:
            robot.notes.append(f"Its {said}")


def _named_charge(message: Any) -> tuple[str, float]:
    return messages.read_battery_name(message), messages.read_charge(message)


def _check_mount(robot: Inspection, readings: Topic, odometry: Topic) -> None:
    body = body_frame(odometry)
    frame = readings.frame
    if robot.mission.localizer.mount.any() or frame in (
        "",
        body,
        robot.wiring.frame,
        odometry.frame,
    ):
        return
    if (mount := robot.transform(frame, body)) is not None:
        robot.notes.append(
            f"Its sensor is {mount[0]:.2f} m ahead, and {mount[1]:.2f} m to the left"
        )
        return
    static = robot.topic("tf_static").publishers + robot.traffic["/tf_static"].publishers
    unlatched = [each.node for each in static if each.misfit]
    why = f" ({unlatched[0]} does not latch tf_static, so it is not heard)" if unlatched else ""
    robot.warn(
        f"tf does not link {frame!r:.80} to {body!r:.80}{why}, so they count as one place. If they "
        "are not, publish that transform, or write `localizer: {sensor_x: AHEAD, sensor_y: LEFT}`"
    )


def _check_clocks(robot: Inspection, reference: Topic, others: list[Topic]) -> None:
    """The `reference` is the odometry, or what stands in for it. Nodes keep to its clock."""
    simulated, ticks = robot.wiring.flag("use_sim_time"), robot.traffic["/clock"].messages
    (stamps, arrivals), lead = zip(*reference.stamps, strict=True), robot.lead(reference)
    if simulated and not ticks:
        robot.stop("use_sim_time is set, and nothing came on /clock", "use_sim_time:=false")
        return
    if len(stamps) >= MIN_COUNT and stamps[0] and len(set(stamps)) == 1:
        robot.stop(f"every message on {reference.name} has the same stamp, so no time would pass")
        return
    if ticks and not simulated and abs(lead or 0) > SAME_CLOCK:
        robot.warn(f"{reference.name} is stamped in the time of /clock", "use_sim_time:=true")
    elif lead and abs(lead) > LATE and reference.rate:
        robot.warn(
            f"the stamps on {reference.name} are {abs(lead):,.1f} s "
            f"{'ahead of' if lead > 0 else 'behind'} this computer's clock. Robots keep to their "
            "own, but Nav2 and a field that changes need one time; set all clocks by NTP or GPS"
        )
    for topic in others:
        check = StampCheck()  # as the nodes would have it
        for stamp, arrival in topic.stamps:
            # The last odometry by then, which is right however fast simulated time runs.
            k = bisect(arrivals, arrival) - 1
            if k >= 0 and stamps[k]:
                check.corrected(stamp, stamps[k], stamps[k] + arrival - arrivals[k])
        if check.fault:
            robot.warn(f"stamps on {topic.name} are {check.fault}; check its publisher's clock")
