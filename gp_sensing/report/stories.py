"""What the results say of each robot's story."""

from collections import Counter
from itertools import pairwise
from typing import Any

import shapely

from gp_sensing.io.results.survey import Survey
from gp_sensing.mission.events import Event, ending
from gp_sensing.mission.protocol import Report
from gp_sensing.report.wording import counted

# The kinds of event that may have harmed the map, and how a warning names them.
FAULTS = {
    "blind": "was blind",
    "waiting": "had to wait",
    "safety_stop": "was stopped for safety",
    "jump": "met a jump",
    "short": "had too little budget",
}


def story_summary(report: Report) -> dict[str, Any]:
    """A robot's part of summary.json. `ended` is None if it has not, or if that is not recorded."""
    end, last = ending(report.events), report.events[-1:]
    lost = "lost" if last and last[0].kind == "lost" and not report.finished else None
    return {
        "ended": end.cause if end else lost,
        "passed_blind": passed_blind(report),
        "story": [event.describe() for event in report.events],
    }


def passed_blind(report: Report) -> float:
    """The metres that it drove without readings."""
    return sum(
        (shapely.LineString(e.unmeasured).length for e in report.events if e.unmeasured[1:]), 0.0
    )


def story_warnings(survey: Survey) -> list[str]:
    return [f"{r.robot} {text}" for r in survey.reports for text in _warnings(survey, r)]


def _warnings(survey: Survey, report: Report) -> list[str]:
    faults = [event for event in report.events if event.kind in FAULTS]
    counts, first = Counter((e.kind, e.cause) for e in faults), dict[tuple[str, str], Event]()
    for event in faults:
        first.setdefault((event.kind, event.cause), event)
    said = [
        FAULTS[event.kind]
        + (f" {counted(counts[key], 'time')}, first" if counts[key] > 1 else "")
        + f" after {event.spent:,.0f} m: {event.text}"
        for key, event in first.items()
    ]
    if metres := round(passed_blind(report)):
        said.append(f"passed {metres:,} m without readings; the report's map marks where")
    mission, end = survey.mission, ending(report.events)
    budget = mission.robot(report.robot).budget
    # A survey of stations may rightly run out of stops. Old journals do not say why one ended.
    explained = end.cause in ("until", "recording") if end else bool(mission.until)
    explained |= mission.area.stations is not None and (not end or end.cause == "planner")
    cut_short = end and end.cause in ("battery", "operator", "fault")
    if report.finished and not explained and (cut_short or report.spent < budget / 2):
        why = f": {end.text}" if end else ""
        said.append(
            f"ended after {report.spent:.1f} m of its {budget:g} m, so some ground may be "
            f"unsurveyed{why}"
        )
    return said


def story_rows(survey: Survey) -> list[dict[str, Any]]:
    """The report's table."""
    return [
        {
            "Robot": report.robot,
            "Minutes": f"{seconds / 60:.1f}",
            "Spent (m)": f"{event.spent:,.0f}",
            "Place (m)": ", ".join(f"{each:.0f}" for each in event.position),
            "What happened": event.text[:1].upper() + event.text[1:],
        }
        for report in survey.reports
        for event, seconds in zip(report.events, _elapsed(report.events), strict=True)
    ]


def _elapsed(events: tuple[Event, ...]) -> list[float]:
    """The seconds since the first event. Those up to a step of the clock are unknown, so 0."""
    seconds = [0.0] * bool(events)
    for before, event in pairwise(events):
        known = event.cause != "clock" and before.t
        seconds.append(seconds[-1] + max(event.t - before.t, 0) * bool(known))
    return seconds
