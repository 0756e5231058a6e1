"""The report of a mission."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.results.survey import Survey
from gp_sensing.mission.samples import Samples
from gp_sensing.report.answers import answer_lines, answer_sentences
from gp_sensing.report.chart import save_chart
from gp_sensing.report.handover import chart_notes, listings, volume_lines
from gp_sensing.report.mapping import check_lines, held_out_sentences, treatment_lines
from gp_sensing.report.page import Headlines, Page, write_page
from gp_sensing.report.scenes.survey import survey_figures
from gp_sensing.report.stories import story_rows
from gp_sensing.report.survey_scores import Truth, summarise
from gp_sensing.report.wording import counted, coverage_of, figure_of, listed, range_of

MAX_DIVISIONS = 5  # the latest that are named among the headlines


def report_survey(
    folder: Path, survey: Survey, truth: Truth | None, others: Sequence[Truth] = ()
) -> Headlines:
    """Writes summary.json and report.html.

    `truth` is the field, where it is known, and `others` are those of any further channels.
    """
    summary = summarise(survey, truth, others)
    write_summary(folder, summary)
    headlines = _headlines(summary)
    for name, each in zip(survey.mission.channel_names, survey.treated, strict=False):
        headlines += treatment_lines(name, each.warp, each.removed, each.robots)
        headlines += check_lines(name, summary["treatment"][name])
    handover, first = survey.handover, next((each.estimate for each in survey.treated), None)
    if handover and (survey.mission.contours or survey.mission.edge is not None):
        headlines += volume_lines(summary)
        notes = chart_notes(summary, summary["treatment"][handover.channel], handover.unit)
        samples = Samples.joined([report.samples for report in survey.reports])
        title = ": ".join(filter(None, [handover.channel, survey.mission.name]))
        save_chart(folder, handover, title, samples.points, samples.t, notes)
    else:
        handover = None  # for most fields, a volume is of no interest
    page = Page(
        title=": ".join(filter(None, ["Survey report", survey.mission.name])),
        found=answer_sentences(summary) + _found(survey, summary),
        trust=_trust(survey, summary),
        warnings=_gaps(summary) + summary["warnings"],
        figures=survey_figures(survey, [truth, *others] if truth else []),
        headlines=headlines,
        table=[_robot_row(name, robot) for name, robot in summary["robots"].items()],
        listings=listings(handover, first),
        story=story_rows(survey),
        settings=survey.mission.settings(),
    )
    write_page(folder, page)
    return headlines + [("Warning", text) for text in summary["warnings"]]


def _found(survey: Survey, summary: dict[str, Any]) -> list[str]:
    mission, robots = survey.mission, summary["robots"].values()
    who = "One robot" if len(robots) == 1 else f"A team of {len(robots)} robots"
    where = "along the roads" if mission.roads else f"over {figure_of(mission.area.area, 3)} m²"
    what = f" of {mission.channel}" * bool(mission.channel)
    when = f", for the time {summary['map_time']:.0f} s," if "map_time" in summary else ""
    assert survey.map
    return [
        f"{who} took {counted(summary['samples'], 'sample')} {where}, and drove "
        f"{sum(robot['distance'] for robot in robots):,.0f} m.",
        f"The mapped values{what}{when} are {range_of(survey.map.mean[0])}.",
    ]


def _trust(survey: Survey, summary: dict[str, Any]) -> list[str]:
    assert survey.map
    lower, upper = survey.map.interval
    half = (upper[0] - lower[0]) / 2
    usual, worst = (figure_of(each, 2) for each in (np.nanmedian(half), np.nanmax(half)))
    said = [
        f"By the map's own account, a new measurement would be within {usual} of it at a typical "
        f"place, 19 times in 20, and within {worst} where it knows least."
    ]
    if "rmse" in summary:
        said.append(
            f"Its error against the simulated field is {figure_of(summary['rmse'], 3)} RMS."
        )
        said.append(coverage_of(summary["coverage_95"], "the true values"))
    elif "held_out" in summary["treatment"].get(name := survey.mission.channel_name, {}):
        said += held_out_sentences(name, summary["treatment"])
    else:
        said.append("No independent measurement has checked that.")
    if gap := summary.get("farthest_from_a_sample"):
        said.append(
            f"Some ground is {figure_of(gap, 2)} m from the nearest sample. The map's uncertainty "
            "does not allow for a narrow feature, such as a plume, that no sample touched."
        )
    if "position_std" in summary:
        said.append(f"The samples' positions are good to about {summary['position_std']:.2g} m.")
    return said


def _gaps(summary: dict[str, Any]) -> list[str]:
    """What the summary says is missing from the map, or doubtful in it."""
    texts = {
        "unfinished": "{} did not finish, so some ground may be unsurveyed",
        "unread_channels": "no robot read {}, so it is not mapped",
        "uncorrected": "the positions of {} are no better than odometry",
    }
    said = [text.format(listed(summary[key])) for key, text in texts.items() if summary.get(key)]
    left_out = summary["left_out"].items()
    return said + [f"left out of the map, from {name}: {what}" for name, what in left_out]


def _headlines(summary: dict[str, Any]) -> Headlines:
    robots = summary["robots"].values()
    spent, budget = (sum(robot[key] for robot in robots) for key in ("spent", "budget"))
    lines = [
        ("Method", f"{summary['planner']} planner, {summary['fusion']} fusion"),
        *(
            (f"{part.replace('_', ' ').capitalize()} by", how)
            for part, how in summary["methods"].items()
        ),
        ("Samples", f"{summary['samples']}, for {spent:.0f} of {budget:.0f} m of budget"),
    ]
    if length := summary.get("averaged_over"):
        lines.append(("Readings averaged over", f"at most {length:.2g} m of track"))
    if "earlier_samples" in summary:
        lines.append(("Samples from earlier surveys", str(summary["earlier_samples"])))
    lines += answer_lines(summary)
    if {"until", "objective"} & summary.keys() and (gap := summary.get("farthest_from_a_sample")):
        unseen = f"{figure_of(gap, 2)} m; a narrow feature there would have been missed"
        lines.append(("Farthest from a sample", unseen))
    if "map_time" in summary:
        lines.append(("Map for the time", f"{summary['map_time']:.1f} s"))
    if summary["unfinished"]:
        lines.append(("Did not finish", ", ".join(summary["unfinished"])))
    if "least_separation" in summary:
        lines.append(("Least distance between robots", f"{summary['least_separation']:.2f} m"))
    if summary.get("lost"):
        lines.append(("Lost, with what it had not sent", ", ".join(summary["lost"])))
    for each in summary.get("divisions", ())[-MAX_DIVISIONS:]:
        away = f"without {', '.join(each['absent'])}" if each["absent"] else "with every robot"
        lines.append((f"Divided anew after {each['samples']} samples", away))
    lines += [
        (f"Left out of the map, from {name}", what) for name, what in summary["left_out"].items()
    ]
    if origin := summary.get("origin"):
        lines.append(("x and y are 0 at", f"latitude {origin['lat']}, longitude {origin['lon']}"))
    if "rmse" in summary:
        error = (
            f"{summary['rmse']:.4g} (the field's standard deviation is {summary['field_std']:.4g})"
        )
        lines += [
            ("Fused RMSE", error),
            ("Truth within 95% intervals", f"{summary['coverage_95']:.1%}"),
        ]
    for name, scores in list(summary.get("channels", {}).items())[1:]:
        lines.append((f"RMSE of {name}", f"{scores['rmse']:.4g} of {scores['field_std']:.4g}"))
    if unread := summary.get("unread_channels"):
        lines.append(("Never read, so not mapped", ", ".join(unread)))
    for label, key in ("Mean position error", ""), ("Samples' final position error", "sample_"):
        if f"{key}position_error" in summary:
            ours, odometry = (summary[f"{key}{k}_error"]["mean"] for k in ("position", "odometry"))
            lines.append((label, f"{ours:.2f} m (odometry alone: {odometry:.2f} m)"))
    if "position_std" in summary and "position_error" not in summary:
        lines.append(("Likely error of the positions", f"{summary['position_std']:.2f} m"))
    if uncorrected := summary.get("uncorrected"):
        lines.append(("No better than odometry", ", ".join(uncorrected)))
    return lines


def _robot_row(name: str, robot: dict[str, Any]) -> dict[str, Any]:
    prior = robot["prior"]
    return {
        "Robot": name,
        "Samples": robot["samples"],
        "Driven (m)": f"{robot['distance']:.1f}",
        "Spent (m)": f"{robot['spent']:.1f}",
        "Budget (m)": f"{robot['budget']:g}",
        "Ended by": robot["ended"] or "",
        "Kernel": prior["kernel"],
        "Scales of its inputs (m, or s for time)": ", ".join(
            f"{length:.3g}" for length in prior["lengthscales"]
        ),
        "Signal std": f"{prior['signal_std']:.3g}",
        "Noise std": f"{prior['noise_std']:.3g}",
    }
