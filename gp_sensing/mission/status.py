"""How a robot stands, in words for its operator."""

from gp_sensing.mission.robot.member import Robot
from gp_sensing.mission.robot.state_machine import Phase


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
