"""The results of `gp-sensing compare`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gp_sensing.arrays import Array
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.tables.writer import write_table
from gp_sensing.report.drawing import Chart, Mark, colour_of
from gp_sensing.report.page import Page, write_page
from gp_sensing.report.wording import counted

CASE = ["planner", "fusion"]
# Cases are ranked by the first of these that the runs have.
SCORES = {
    "misplaced_area": "Misplaced area (m²)",
    "peak_distance": "Distance from the peak (m)",
    "rmse": "RMSE",
    "live_rmse": "Live map's",
}
MEANINGS = {
    "Runs": "The seeds that finished. Each figure is a mean over the seeds, and +- is its spread.",
    "Misplaced area (m²)": "The area that the final map has on the wrong side of the limit.",
    "Distance from the peak (m)": "From the final map's peak to the true one.",
    "RMSE": "The final map's root mean square error against the simulated field: the mean over the "
    "seeds, +- their standard deviation.",
    "Over the best": "The column before it, divided by the best case's. 1 is the best.",
    "Live map's": "The RMSE of the last live map, which the fusion rule makes.",
    "Exact GP's": "The RMSE of one exact GP on the same samples.",
    "In 95%": "The share of the true field within the final map's 95% intervals.",
    "Samples": "The samples of the whole team.",
    "Spent (m)": "The budget that a robot spent, on average.",
    "CPU (s)": "The processor time that one run took.",
}


def report_comparison(
    folder: Path, runs: pd.DataFrame, curves: list[Array], settings: dict[str, Any], planned: int
) -> pd.DataFrame:
    """Write the comparison, and return its table, best first.

    Each run has a row of `runs` and an item of `curves`. `planned` is how many were to be made.
    """
    write_table(folder / "runs.csv", dict(runs.items()))
    long = runs.loc[runs.index.repeat([len(curve) for curve in curves]), [*CASE, "seed"]]
    spent, rmse = np.vstack(curves).T
    write_table(folder / "curves.csv", {**dict(long.items()), "spent": spent, "rmse": rmse})
    groups = runs.drop(columns="seed").groupby(CASE, sort=False)
    scores = [name for name in SCORES if name in runs]
    spreads = {f"{name}_std": groups[name].std().fillna(0) for name in scores}
    cases = groups.mean().assign(**spreads, runs=groups.size()).sort_values(scores).reset_index()
    score, records = scores[0], cases.to_dict("records")
    summary = {"cases": records, "ranked_by": score, "missing_runs": planned - len(runs)}
    write_summary(folder, summary)

    least, partial = cases[score][0], len(runs) < planned
    table = pd.DataFrame([_row(case, score, least, partial=partial) for case in records])
    best = f"{cases.planner[0]} with {cases.fusion[0]} fusion: {SCORES[score]} {least:.4g}"
    missing = f"only {len(runs)} of {planned} runs finished, so cases may differ in their seeds"
    page = Page(
        title="Comparison",
        found=[
            f"{counted(len(cases), 'case')} had {counted(len(runs), 'simulated run')} in all.",
            f"The least error was that of {best}.",
        ],
        trust=[_how_clear(runs, cases, score), "All of this is for the one simulated field."],
        warnings=[missing] * partial,
        figures=_charts(runs, curves, cases, score),
        headlines=[("Runs", str(len(runs))), ("Least error", best)],
        table=table.to_dict("records"),
        legend=[(name, text) for name, text in MEANINGS.items() if name in table],
        settings=settings,
    )
    write_page(folder, page)
    return table


def _runs_of(runs: pd.DataFrame, case: Any) -> pd.DataFrame:
    return runs[(runs.planner == case.planner) & (runs.fusion == case.fusion)]


def _how_clear(runs: pd.DataFrame, cases: pd.DataFrame, score: str) -> str:
    """Whether the best case's lead over the next is more than chance, by the seeds of both."""
    if len(cases) < 2:
        return "There was no other case to compare it with."
    best, second = cases.iloc[0], cases.iloc[1]
    ours, theirs = (_runs_of(runs, case).set_index("seed")[score] for case in (best, second))
    lead, name = (theirs - ours).dropna(), f"{second.planner} with {second.fusion} fusion"
    if len(lead) < 2:
        return f"One seed cannot tell that from the next, {name}."
    clear = lead.mean() > stdtrit(len(lead) - 1, 0.975) * lead.sem()
    return (
        f"It beat the next, {name}, on {(lead > 0).sum()} of {len(lead)} seeds, and its lead "
        + ("is more than chance would explain." if clear else "may be chance.")
    )


def _row(case: dict[str, Any], score: str, least: float, *, partial: bool) -> dict[str, str]:
    def with_spread(name: str) -> str:
        return f"{case[name]:.4g} +- {case[f'{name}_std']:.2g}"

    return {
        "Planner": case["planner"],
        "Fusion": case["fusion"],
        **({"Runs": str(case["runs"])} if partial else {}),
        SCORES[score]: with_spread(score),
        "Over the best": f"{case[score] / least:.2f}" if least else "",
        "RMSE": with_spread("rmse"),
        "Live map's": f"{case['live_rmse']:.4g}",
        "Exact GP's": f"{case['exact_rmse']:.4g}",
        "In 95%": f"{case['coverage_95']:.1%}",
        "Samples": f"{case['samples']:.0f}",
        "Spent (m)": f"{case['spent']:.1f}",
        "CPU (s)": f"{case['cpu_seconds']:.1f}",
    }


def _charts(
    runs: pd.DataFrame, curves: list[Array], cases: pd.DataFrame, score: str
) -> list[Chart]:
    names, lines, dots = [], [], []
    for k, case in enumerate(cases.itertuples()):
        own, colour = _runs_of(runs, case), colour_of(k)
        names.append(name := f"{case.planner} + {case.fusion}")
        spent = np.mean([curves[row][:, 0] for row in own.index], axis=0)
        errors = np.array([np.interp(spent, *curves[row].T) for row in own.index])
        band = np.r_[spent, spent[::-1]], np.r_[errors.min(axis=0), errors.max(axis=0)[::-1]]
        lines.append(Mark(name, np.column_stack([spent, errors.mean(axis=0)]), "line", colour, 2))
        lines.append(Mark(name, np.column_stack(band), "area", colour))
        dots.append(Mark(name, np.column_stack([own[score], [k] * len(own)]), "dot", colour, 9))
    caption = "Live maps: lines are means over seeds, and bands span them. Click a name to hide it."
    labels = "budget spent a robot (m)", "RMSE, in the field's unit"
    return [
        Chart("Error against cost", labels, lines, caption, from_zero=True),
        Chart("Final error", (SCORES[score], ""), dots, "Each dot is one run.", rows=names),
    ]
