"""Fuse the journals that robots have saved into one map, with no radio and no ROS.

Each journal holds the mission. Folders are searched, and copies of one journal are joined.

examples:
  gp-sensing fuse robot1.jsonl robot2.jsonl
  gp-sensing fuse results/lake usb_stick/ --fusion pooled --out results/all
"""

import argparse
from pathlib import Path

from gp_sensing.cli import options
from gp_sensing.gp.parallel.mpi import run_on_ranks
from gp_sensing.io.journals.received import fuse_journals
from gp_sensing.io.results.folder import check_folder, prepare_folder
from gp_sensing.io.results.survey import save_survey
from gp_sensing.mission.config.shapes import FUSIONS
from gp_sensing.report.survey import report_survey


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("journals", nargs="+", type=Path, metavar="JOURNAL", help="NAME.jsonl, or a folder")
    add("--fusion", choices=FUSIONS, help="of the live map; default: the mission's")
    add("--resolution", type=float, metavar="R", help="of the grid; default: the mission's")
    add("--map-time", type=float, metavar="T", help="seconds after the first sample")
    add("--keep-outliers", action="store_true", default=None, help="take every reading as it is")
    options.add_treatment(parser, source="robot")
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    return run_on_ranks(lambda: _fuse(arguments))


def _fuse(arguments: argparse.Namespace) -> int:
    check_folder(arguments.out)
    keys = "fusion", "resolution", "map_time", "warp", "lag", "level", "keep_outliers"
    changes = {key: getattr(arguments, key) for key in keys}
    survey = fuse_journals(
        arguments.journals, **{k: v for k, v in changes.items() if v is not None}
    )
    folder = prepare_folder(arguments.out, "fused", options.say, keep_journals=True)
    save_survey(folder, survey)
    options.print_headlines(report_survey(folder, survey, None), folder)
    return 0
