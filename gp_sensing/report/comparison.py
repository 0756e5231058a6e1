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


def report_comparison(
    folder: Path, runs: pd.DataFrame, curves: list[Array], settings: dict[str, Any]
) -> pd.DataFrame:
    """Write the comparison, and return its table, best first.

    Each run has a row of `runs` and an item of `curves`.
    """
    write_table(folder / "runs.csv", dict(runs.items()))
    long = runs.loc[runs.index.repeat([len(curve) for curve in curves]), [*CASE, "seed"]]
    spent, rmse = np.vstack(curves).T
    write_table(folder / "curves.csv", {**dict(long.items()), "spent": spent, "rmse": rmse})
    groups = runs.drop(columns="seed").groupby(CASE, sort=False)
    cases = groups.mean().assign(rmse_std=groups.rmse.std().fillna(0), runs=groups.size())
    cases = cases.sort_values("rmse").reset_index()
    write_summary(folder, {"cases": cases.to_dict("records")})

    table = pd.DataFrame([_row(case, cases.rmse[0]) for case in cases.itertuples()])
    best = f"{cases.planner[0]} with {cases.fusion[0]} fusion: RMSE {cases.rmse[0]:.4g}"
    caption = "Lines are means over the seeds, and bands span them. Each dot is one run."
    headlines = [("Runs", str(len(runs))), ("Least error", best)]
    figures = [(caption, _figure(runs, curves, cases))]
    write_page(folder, "Comparison", headlines, figures, table.to_dict("records"), settings)
    return table


def _row(case: Any, least: float) -> dict[str, str]:
    return {
        "Planner": case.planner,
        "Fusion": case.fusion,
        "RMSE": f"{case.rmse:.4g} +- {case.rmse_std:.2g}",
        "Over the best": f"{case.rmse / (least or 1):.2f}",
        "Exact GP's": f"{case.exact_rmse:.4g}",
        "In 95%": f"{case.coverage_95:.1%}",
        "Samples": f"{case.samples:.0f}",
        "Spent (m)": f"{case.spent:.1f}",
        "CPU (s)": f"{case.cpu_seconds:.1f}",
    }


def _figure(runs: pd.DataFrame, curves: list[Array], cases: pd.DataFrame) -> Figure:
    figure, (lines, dots) = panels(1, 2, 4.4)
    names = [plain(f"{case.planner} + {case.fusion}") for case in cases.itertuples()]
    for k, case in enumerate(cases.itertuples()):
        own = runs[(runs.planner == case.planner) & (runs.fusion == case.fusion)]
        spent = np.mean([curves[row][:, 0] for row in own.index], axis=0)
        errors = np.array([np.interp(spent, *curves[row].T) for row in own.index])
        colour = f"C{k % 10}"
        lines.plot(spent, errors.mean(axis=0), color=colour, label=names[k])
        lines.fill_between(spent, errors.min(axis=0), errors.max(axis=0), color=colour, alpha=0.15)
        dots.plot(own.rmse, np.full(len(own), k), "o", color=colour, alpha=0.6)
    lines.set(title="Error against cost", xlabel="budget spent a robot (m)", ylabel="RMSE")
    lines.set_ylim(bottom=0)
    lines.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
    dots.set(title="Final error", xlabel="RMSE", ylim=(len(names) - 0.5, -0.5))
    dots.set_yticks(range(len(names)), names)
    for axes in lines, dots:
        axes.grid(alpha=0.3)
    return figure
