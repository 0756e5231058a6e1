"""The results of `gp-sensing compare`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gp_sensing.arrays import Array
from gp_sensing.io.results.folder import write_summary
from gp_sensing.io.tables.writer import write_table
from gp_sensing.report.figures import panels, plain
from gp_sensing.report.page import write_page

CASE = ["planner", "fusion"]
# Cases are ranked by the first of these that the runs have.
SCORES = {
    "misplaced_area": "Misplaced area (m²)",
    "peak_distance": "Distance from the peak (m)",
    "rmse": "RMSE",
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
    caption = "Lines are means over the seeds, and bands span them. Each dot is one run."
    headlines = [("Runs", str(len(runs))), ("Least error", best)]
    if partial:
        text = f"only {len(runs)} of {planned} runs finished, so cases may differ in their seeds"
        headlines.append(("Warning", text))
    figures = [(caption, _figure(runs, curves, cases, score))]
    write_page(folder, "Comparison", headlines, figures, table.to_dict("records"), settings)
    return table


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
        "Exact GP's": f"{case['exact_rmse']:.4g}",
        "In 95%": f"{case['coverage_95']:.1%}",
        "Samples": f"{case['samples']:.0f}",
        "Spent (m)": f"{case['spent']:.1f}",
        "CPU (s)": f"{case['cpu_seconds']:.1f}",
    }


def _figure(runs: pd.DataFrame, curves: list[Array], cases: pd.DataFrame, score: str) -> Figure:
    figure, (lines, dots) = panels(1, 2, 4.4)
    names = [plain(f"{case.planner} + {case.fusion}") for case in cases.itertuples()]
    for k, case in enumerate(cases.itertuples()):
        own = runs[(runs.planner == case.planner) & (runs.fusion == case.fusion)]
        spent = np.mean([curves[row][:, 0] for row in own.index], axis=0)
        errors = np.array([np.interp(spent, *curves[row].T) for row in own.index])
        colour = f"C{k % 10}"
        lines.plot(spent, errors.mean(axis=0), color=colour, label=names[k])
        lines.fill_between(spent, errors.min(axis=0), errors.max(axis=0), color=colour, alpha=0.15)
        dots.plot(own[score], np.full(len(own), k), "o", color=colour, alpha=0.6)
    lines.set(title="Error against cost", xlabel="budget spent a robot (m)", ylabel="RMSE")
    lines.set_ylim(bottom=0)
    lines.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
    dots.set(title="Final error", xlabel=SCORES[score], ylim=(len(names) - 0.5, -0.5))
    dots.set_yticks(range(len(names)), names)
    for axes in lines, dots:
        axes.grid(alpha=0.3)
    return figure
