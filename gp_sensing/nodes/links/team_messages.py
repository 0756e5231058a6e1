"""Reports and briefings as ROS messages, and back."""

import json
from typing import Any

import numpy as np
from std_msgs.msg import Header

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.gp.serialisation import build_prior, describe_prior
from gp_sensing.io.messages import read_stamp
from gp_sensing.mission.events import read_events
from gp_sensing.mission.protocol import (
    MAX_TRAFFIC,
    Assignment,
    Briefing,
    Bulletin,
    Duty,
    ExpertState,
    Guidance,
    Intent,
    Report,
    Standing,
)
from gp_sensing.mission.samples import PooledSamples, Samples
from gp_sensing.mission.track import COLUMNS, Track
from gp_sensing.msg import Briefing as BriefingMessage
from gp_sensing.msg import Guidance as GuidanceMessage
from gp_sensing.msg import RobotReport, TrackRows
from gp_sensing.msg import Standing as StandingMessage
from gp_sensing.nodes.convert import header, packed

BULLETINS_TOPIC = "/robot_reports"
TRACK_PART = 16  # the most rows in one message, which then fits in a few packets
TRACK_DEPTH = 1_000_000  # messages that the topic keeps: over a week's, at one a second
STATE_VERSION = STORY_VERSION = 1
LONGEST_PRIOR = 2_000_000  # characters


def briefing_topic(robot: str) -> str:
    return f"/briefings/{robot}"


def standing_topic(robot: str) -> str:
    return f"/{robot}/standing"


def guidance_topic(robot: str) -> str:
    return f"{briefing_topic(robot)}/guidance"


def track_topic(robot: str) -> str:
    return f"/{robot}/track"


def _rows(message: Any, name: str, width: int) -> Array:
    numbers = np.array(getattr(message, name), dtype=float)
    if len(numbers) % width:
        raise InputError(f"{name}: expected rows of {width} numbers")
    return numbers.reshape(-1, width)


def bulletin_message(head: Header, bulletin: Bulletin) -> RobotReport:
    report = bulletin.report
    prior = describe_prior(report.prior)
    if report.state != ExpertState():  # releases that know no state pass over this key
        prior["state"] = {"version": STATE_VERSION, **report.state.describe()}
    if report.events:
        events = [event.describe() for event in report.events]
        prior["story"] = {"version": STORY_VERSION, "events": events}
    message = RobotReport(
        header=head,
        mission=bulletin.mission,
        robot=report.robot,
        sequence=report.sequence,
        finished=report.finished,
        spent=float(report.spent),
        distance=float(report.distance),
        prior=json.dumps(prior, separators=(",", ":")),
        samples=packed("d", report.samples),
        first=bulletin.first,
        count=bulletin.count,
        origin=bulletin.origin,
    )
    if report.summary is not None:
        message.summary = packed("d", report.summary)
    if intent := bulletin.intent:
        message.surveying, message.asking = True, intent.asking
        message.position, message.stops = intent.position.astype(float), packed("d", intent.stops)
        message.left, message.margin = float(intent.left), float(intent.margin)
    return message


def read_bulletin(m: Any, dimensions: int) -> Bulletin:
    """The bulletin in a RobotReport message. `dimensions` is the number of GP inputs."""
    try:
        described = json.loads(m.prior[:LONGEST_PRIOR])
    except (ValueError, RecursionError):
        raise InputError("its prior is not JSON") from None
    progress, prior = (
        (m.sequence, m.finished, m.spent, m.distance),
        build_prior(described, dimensions),
    )
    state = described.get("state")
    known = isinstance(state, dict) and state.get("version") == STATE_VERSION
    state = ExpertState.built(state, dimensions) if known else ExpertState()
    summary = PooledSamples(_rows(m, "summary", 5)) if len(m.summary) else None
    story = described.get("story")
    known = isinstance(story, dict) and story.get("version") == STORY_VERSION
    events, samples = read_events(story.get("events")) if known else (), _rows(m, "samples", 5)
    report = Report(
        m.robot, *progress, Samples(samples), prior, summary, state=state, events=events
    )
    intent = None
    if m.surveying:
        intent = Intent(np.array(m.position), m.left, m.margin, _rows(m, "stops", 2), m.asking)
    return Bulletin(m.mission, report, m.origin, m.first, m.count, intent)


def track_message(head: Header, mission: str, first: int, part: Track, *, last: bool) -> TrackRows:
    return TrackRows(
        header=head, mission=mission, first=first, last=last, rows=packed("d", part.rows)
    )


def read_track(message: Any, channels: int) -> Track:
    return Track(_rows(message, "rows", len(COLUMNS) + channels))


def briefing_message(head: Header, briefing: Briefing) -> BriefingMessage:
    values = {
        k: packed("d", v) if isinstance(v, np.ndarray) else v for k, v in vars(briefing).items()
    }
    return BriefingMessage(header=head, **values)


def read_briefing(m: Any) -> Briefing:
    rows = PooledSamples(_rows(m, "neighbours", 5)), _rows(m, "intended", 2), _rows(m, "order", 2)
    return Briefing(m.mission, m.received, *rows, m.answers, m.command, m.command_id)


def standing_message(frame: str, standing: Standing) -> StandingMessage:
    values: dict[str, Any] = vars(standing) | {
        "way": packed("d", standing.way),
        "duty": int(standing.duty),
    }
    values["left"] = float(standing.left)
    return StandingMessage(header=header(values.pop("t"), frame), **values)


def read_standing(m: Any) -> Standing:
    if m.duty not in list(Duty):
        raise InputError(f"standing: there is no duty {m.duty}")
    same = "mission", "robot", "sequence", "left", "epoch", "checksum", "moving", "docked"
    values = {name: getattr(m, name) for name in same}
    return Standing(t=read_stamp(m), duty=Duty(m.duty), way=_rows(m, "way", 2), **values)


def guidance_message(head: Header, guidance: Guidance) -> GuidanceMessage:
    traffic = [standing_message(head.frame_id, each) for each in guidance.traffic]
    given = vars(guidance.assignment) if guidance.assignment else {}
    return GuidanceMessage(header=head, mission=guidance.mission, traffic=traffic, **given)


def read_guidance(m: Any) -> Guidance:
    traffic = tuple(map(read_standing, m.traffic[:MAX_TRAFFIC]))
    return Guidance(m.mission, Assignment(m.epoch, m.zone) if m.epoch else None, traffic)
