"""How a robot stands, in words for its operator."""

from collections.abc import Mapping, Sequence

from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.protocol import Report
from gp_sensing.mission.robot.member import Robot
from gp_sensing.mission.robot.state_machine import Phase


def addressed(command: str, reports: Mapping[str, Report | None], mission: Mission) -> list[str]:
    """The robots that a command to the team is for, given the last report of each.

    `start` is for those that wait for it, and `resume` for those that have been started.
    """
    waiting = {
        name
        for name, report in reports.items()
        if not (mission.autostart or (report and _has_begun(report)))
    }
    left_out = {"start": set(reports) - waiting, "resume": waiting}.get(command, set())
    return [name for name in reports if name not in left_out]


def answer_to(command: str, names: Sequence[str], *, everyone: bool) -> str:
    if not names:
        waits = "waits to be started; resume" if command == "start" else "has been started; start"
        return f"no robot {waits} is the command for them"
    return f"sent {command}" + f" to {', '.join(names)}" * (not everyone)


def _has_begun(report: Report) -> bool:
    return bool(len(report.samples)) or any(event.kind == "started" for event in report.events)


def state_of(robot: Robot) -> str:
    if robot.giving_way:
        return "giving way"
    if robot.faults.vehicle and robot.travelling:
        return "waiting"
    return "paused" if robot.memory.paused else robot.phase.name.lower()


def hindrance(robot: Robot) -> str:
    """What keeps the robot from surveying well; empty if nothing does."""
    if fault := robot.faults.why:
        return fault
    if robot.distance and robot.tracker.may_stray:
        advice = "; the planner `informative` drifts least" * (
            robot.mission.planner != "informative"
        )
        return (
            f"it may stray from its zone: 3 sigma is {robot.tracker.safe_margin:.2g} m, and it "
            f"keeps {robot.margin:.2g} m inside{advice}"
        )
    if robot.unsure:
        return (
            f"too unsure of its place in the zone: 3 sigma is "
            f"{robot.tracker.safe_margin:.2g} m; give it a better pose, or a larger zone"
        )
    if robot.tracker.stale:
        return "the pose is stale (drive.pose_timeout)"
    if robot.phase is Phase.UNSURE:
        return "the battery is too low to set off (battery_reserve)"
    if robot.phase is Phase.ASKING:
        return "waiting for the base station's order, which the planner `cas` needs"
    if robot.memory.paused and (last := robot.memory.events[-1:]) and last[0].kind == "paused":
        return "" if last[0].cause == "operator" else f"paused: {last[0].text}"
    if robot.memory.standing_by:
        return "its ground has gone to the others; it waits to be given some"
    if robot.out_of_touch:
        return "no word from the base station: it carries on, but others may have its ground"
    return ""
