"""Simulate a mission with several planners and fusion rules, over seeds, and compare their errors.

They are ranked by the mission's objective: RMSE, misplaced area, or distance from the true peak.

examples:
  gp-sensing compare config/survey.yaml
  gp-sensing compare mission.yaml --planners informative,rc_das:alpha=0.75,lawnmower --seeds 10
  gp-sensing compare config/demo.yaml --positioning external --fusions pooled,rbcm,gpoe
"""

import argparse
import os
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from gp_sensing.cli import options
from gp_sensing.errors import InputError
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.results.folder import check_folder, prepare_folder, write_settings
from gp_sensing.mission import Mission, parse_mission
from gp_sensing.report.comparison import report_comparison
from gp_sensing.settings import checked_number
from gp_sensing.simulation.comparison import Outcome, run_all
from gp_sensing.simulation.prepare import check_simulation

PLANNERS, FUSIONS = ["informative", "rc_das", "lawnmower"], ["pooled", "rbcm"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("mission", type=Path, metavar="MISSION.yaml")
    add(
        "--planners",
        type=options.names,
        metavar="A,B:option=X",
        help=f"default: the mission's, and {', '.join(PLANNERS)}",
    )
    add(
        "--fusions",
        type=options.names,
        metavar="A,B",
        help=f"default: the mission's, and {', '.join(FUSIONS)}",
    )
    add(
        "--seeds", type=int, default=5, metavar="N", help="how many, from the mission's; default: 5"
    )
    add("--positioning", choices=("gp_localize", "external"), help="external is much faster")
    cores = len(os.sched_getaffinity(0))
    add("--jobs", type=int, default=cores, metavar="N", help="runs at once; default: one a core")
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    count = checked_number("--seeds", arguments.seeds, 1, 10_000, whole=True)
    jobs = checked_number("--jobs", arguments.jobs, 1, 1024, whole=True)
    check_simulation(mission := load_mission(arguments.mission))
    check_folder(arguments.out)
    own = ":".join([mission.planner, *(f"{k}={v:g}" for k, v in mission.planner_options.items())])
    planners = list(dict.fromkeys(arguments.planners or [own, *PLANNERS]))
    fusions = list(dict.fromkeys(arguments.fusions or [mission.fusion, *FUSIONS]))
    seeds = range(mission.seed, mission.seed + count)
    variants = {
        case: _variant(mission, *case, arguments.positioning) for case in product(planners, fusions)
    }
    cases = [(*case, seed) for seed in seeds for case in variants]
    missions = [variants[planner, fusion] | {"seed": seed} for planner, fusion, seed in cases]

    outcomes: dict[int, Outcome] = {}
    failure: InputError | KeyboardInterrupt | None = None
    with options.progress_bar(f"Simulating {len(cases)} missions") as progress:
        try:
            with closing(run_all(missions, jobs)) as ended:
                for k, each in ended:
                    outcomes[k] = each
                    progress(1 / len(cases))
        except (InputError, KeyboardInterrupt) as error:
            if not outcomes:
                raise
            failure = error
    outcomes = dict(sorted(outcomes.items()))
    runs = pd.DataFrame([cases[k] for k in outcomes], columns=["planner", "fusion", "seed"])
    runs = runs.join(pd.DataFrame([each.scores for each in outcomes.values()]))
    settings = {"planners": planners, "fusions": fusions, "seeds": list(seeds)}
    folder = prepare_folder(arguments.out, "compare", options.say, [arguments.mission])
    write_settings(folder, everything := {**settings, "mission": missions[0]})
    table = report_comparison(
        folder, runs, [each.curve for each in outcomes.values()], everything, len(cases)
    )
    print(table.to_string(index=False))
    options.print_headlines([], folder)
    kept = f"{len(outcomes)} of {len(cases)} runs had finished, and are kept in {folder}"
    if isinstance(failure, InputError):
        raise InputError(f"{failure}. {kept}")
    if failure:
        options.say(f"Interrupted: {kept}")
    return 130 if failure else 0


def _variant(
    mission: Mission, planner: str, fusion: str, positioning: str | None
) -> dict[str, Any]:
    name, *given = planner.split(":")
    try:
        chosen = {key: float(value) for key, value in (each.split("=") for each in given)}
    except ValueError:
        raise InputError(
            f"--planners: expected NAME or NAME:option=NUMBER, got {planner!r}"
        ) from None
    changes = {"planner": {"name": name, **chosen}, "fusion": fusion, "record": False}
    if fusion != mission.fusion:
        changes["share"] = None  # as is usual for that rule
    settings = mission.settings() | changes | {"positioning": positioning or mission.positioning}
    return parse_mission(settings).settings()
