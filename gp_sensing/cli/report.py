"""Write summary.json and report.html from a mission's saved results.

Use it after a launch that was interrupted.

example:
  gp-sensing report results/demo-20270101-120000
"""

import argparse
import re
from pathlib import Path

from gp_sensing.cli.options import print_headlines
from gp_sensing.errors import InputError
from gp_sensing.io.results.survey import Survey, load_survey
from gp_sensing.io.text import read_text
from gp_sensing.report.survey import report_survey
from gp_sensing.simulation.fields import true_fields


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="holds map.npz and settings.yaml")
    parser.add_argument(
        "--simulated",
        action="store_true",
        help="score the map against the mission's simulated field",
    )


def run(arguments: argparse.Namespace) -> int:
    settings = arguments.folder / "settings.yaml"
    if settings.exists() and not re.search("(?m)^robots:", read_text(settings)):
        raise InputError(
            f"{arguments.folder} is not the results of a mission. Any other command writes its "
            "report.html itself, so open that, or run the command again"
        )
    write_and_print(arguments.folder, load_survey(arguments.folder), arguments.simulated)
    return 0


def write_and_print(folder: Path, survey: Survey, simulated: bool = False) -> None:
    """A survey with true tracks is a simulation's, unless it was replayed from a recording."""
    replayed = any(event.cause == "recording" for r in survey.reports for event in r.events)
    simulated = simulated or (bool(survey.tracks) and not replayed)
    fields = list(true_fields(survey.mission).values()) if simulated else []
    print_headlines(report_survey(folder, survey, next(iter(fields), None), fields[1:]), folder)
