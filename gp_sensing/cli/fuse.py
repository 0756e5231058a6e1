"""Fuse the journals that robots have saved, or a team's bag, into one map, with no ROS.

Each journal holds the mission. Folders are searched, and copies of one journal are joined.
With --mission, each robot's odometry and readings in a bag go through that mission's localizer,
experts and fusion, so that methods can be compared on one recording.

examples:
  gp-sensing fuse robot1.jsonl robot2.jsonl
  gp-sensing fuse results/lake usb_stick/ --fusion pooled --out results/all
  gp-sensing fuse results/lake/bag --mission mission.yaml
"""

import argparse
from pathlib import Path

from gp_sensing.cli import options
from gp_sensing.cli.report import write_and_print
from gp_sensing.errors import InputError
from gp_sensing.gp.parallel.mpi import run_on_ranks
from gp_sensing.io.bags.reader import SUFFIXES
from gp_sensing.io.journals.received import fuse_journals
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.results.folder import check_folder, prepare_folder
from gp_sensing.io.results.survey import save_survey
from gp_sensing.io.side_data import read_series
from gp_sensing.mission.config.shapes import FUSIONS
from gp_sensing.simulation.team_replay import replay_team


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("journals", nargs="+", type=Path, metavar="JOURNAL", help="NAME.jsonl, a folder, or a bag")
    add("--mission", type=Path, metavar="MISSION.yaml", help="by which to replay a bag")
    add("--simulated", action="store_true", help="score the map against the simulated field")
    add("--fusion", choices=FUSIONS, help="of the live map; default: the mission's")
    add("--resolution", type=float, metavar="R", help="of the grid; default: the mission's")
    add("--map-time", type=float, metavar="T", help="seconds after the first sample")
    add("--keep-outliers", action="store_true", default=None, help="take every reading as it is")
    options.add_treatment(parser, source="robot")
    options.add_steady(parser)
    options.add_edge(parser)
    options.add_handover(parser, contours=True)
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    return run_on_ranks(lambda: _fuse(arguments))


def _fuse(arguments: argparse.Namespace) -> int:
    check_folder(arguments.out)
    keys = "fusion", "resolution", "map_time", "warp", "lag", "level", "keep_outliers"
    further = "drift", "steady", "edge", "contours", "unit", "raster_crs"
    changes = {key: getattr(arguments, key) for key in (*keys, *further)}
    if arguments.subtract:
        changes["subtract"] = read_series(arguments.subtract, None, options.Warnings().add).tolist()
    given, paths = {k: v for k, v in changes.items() if v is not None}, arguments.journals
    if arguments.mission:
        if len(paths) > 1:
            raise InputError("--mission replays one bag, which holds all of its robots")
        with options.progress_bar("Replaying") as progress:
            survey = replay_team(paths[0], load_mission(arguments.mission, **given), progress)
    elif any(path.suffix in SUFFIXES or (path / "metadata.yaml").exists() for path in paths):
        raise InputError("a bag does not hold its mission; add --mission MISSION.yaml")
    else:
        survey = fuse_journals(paths, **given)
    inputs = [arguments.mission, *paths] if arguments.mission else []
    folder = prepare_folder(arguments.out, "fused", options.say, inputs, keep_journals=True)
    save_survey(folder, survey)
    write_and_print(folder, survey, arguments.simulated)
    return 0
