"""Localize a recorded drive from its odometry and field readings, and score it.

LOG is a bag, or a table with t, odom_x, odom_y, odom_yaw, a column for each channel, and optionally
ref_x, ref_y, ref_yaw. With no --map, a map is learned on the way. The whole path is then smoothed,
and a learned map is made on it.

examples:
  gp-sensing localize tour.csv
  gp-sensing localize drive.csv --map results/map/map.npz --channels 'ap_*'
  gp-sensing localize my_bag --map map.npz --global --set alpha2=0.003
"""

import argparse
import time
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from gp_sensing.cli import options
from gp_sensing.errors import InputError
from gp_sensing.io import load_map, save_map
from gp_sensing.io.drive_log import Log, open_log
from gp_sensing.io.results.folder import check_folder, prepare_folder, write_settings
from gp_sensing.io.results.trajectory import Trajectory, save_trajectory
from gp_sensing.localization import Localizer, LocalizerSettings
from gp_sensing.localization.settings import METHODS
from gp_sensing.mission.config.section import Section
from gp_sensing.report.localization import report_localization
from gp_sensing.simulation.replay import Replay, Start, find_start, smoothed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", type=Path, metavar="LOG")
    options.add_plugins(parser)
    add("--map", type=Path, metavar="MAP.npz", help="from map, localize or a mission")
    add("--channels", type=options.names, default=[], metavar="'a,ap_*'", help="default: all")
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "--initial-pose",
        type=options.numbers(3),
        metavar="X,Y,YAW",
        help="default: the first reference; with none, anywhere on the map",
    )
    start.add_argument(
        "--global",
        dest="search",
        action="store_true",
        help="search the map, though there is a reference",
    )
    add("--method", choices=METHODS, help="with no map: gosgp, nngp, or a baseline")
    add("--no-smooth", dest="smooth", action="store_false", help="give the live estimate alone")
    add("--particles", type=int, metavar="N", help="the same as --set max_particles=N")
    keys = ", ".join(item.name for item in fields(LocalizerSettings))
    add("--set", action="append", default=[], metavar="KEY=VALUE", help=f"one of {keys}")
    options.add_sensor_offset(parser)
    options.add_dialect(parser)
    options.add_topics(parser, odometry=True)
    options.add_seed(parser, 0)
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    options.load_plugins(arguments)
    settings, warnings = _settings(arguments), options.Warnings()
    known = load_map(arguments.map) if arguments.map else None
    with open_log(
        arguments.log,
        arguments.channels,
        options.topics(arguments),
        warnings.add,
        dialect=options.dialect(arguments),
    ) as log:
        given = None if arguments.initial_pose is None else np.array(arguments.initial_pose)
        start = Start(None) if arguments.search else find_start(log, given, has_map=bool(known))
        localizer = Localizer(start.pose, settings, known_map=known, seed=arguments.seed)
        check_folder(arguments.out)
        used = {
            "log": str(arguments.log),
            "map": arguments.map and str(arguments.map),
            "channels": arguments.channels,
            "topics": log.topics and log.topics.flags(),
            "initial_pose": None if start.pose is None else start.pose.tolist(),
            "seed": arguments.seed,
            "localizer": asdict(settings),
        }
        live, began = Replay(localizer, start.t), time.perf_counter()
        try:
            result = _run(live, log)
            seconds, hindsight = time.perf_counter() - began, None
            if arguments.smooth:
                hindsight = smoothed(localizer, result)
            learned = localizer.learned_map()
        except KeyboardInterrupt:
            if live.rows:
                folder = _save_track(arguments, used, live.so_far())
                options.say(f"The track so far is in {folder / 'trajectory.csv'}")
            raise
    _warn_of_doubt(localizer, result, warnings)
    folder = _save_track(arguments, used, result)
    if hindsight:
        save_trajectory(folder, hindsight, "smoothed")
    if learned:
        save_map(folder / "map.npz", learned)
    lines = report_localization(
        folder, result, seconds, known or learned, used, warnings.texts, hindsight
    )
    options.print_headlines(lines, folder)
    return 0


def _run(replay: Replay, log: Log) -> Trajectory:
    with tqdm(log.events(), "Localizing", unit=" events", disable=None, leave=False) as events:
        return replay.run(events)


def _warn_of_doubt(localizer: Localizer, run: Trajectory, warnings: options.Warnings) -> None:
    if not localizer.corrected:
        warnings.add(
            "the field showed no drift, so the path is no better than the odometry's; either that "
            "is good, or the drive never returns to ground that the readings can tell apart"
        )
    if run.lost.all() and not localizer.learns:
        warnings.add("the robot was never found in the map, so the path means nothing")
    elif doubt := np.mean(run.lost & np.logical_or.accumulate(~run.lost)):  # not the first search
        warnings.add(
            f"for {doubt:.0%} of the drive, the readings disagreed with the "
            f"{'learned ' * localizer.learns}map; the pose may be wrong there, or the field has "
            "changed"
        )


def _save_track(arguments: argparse.Namespace, used: dict[str, Any], run: Trajectory) -> Path:
    folder = prepare_folder(arguments.out, "localize", options.say, [arguments.log, arguments.map])
    write_settings(folder, used)
    save_trajectory(folder, run)
    return folder


def _settings(arguments: argparse.Namespace) -> LocalizerSettings:
    values = {"method": arguments.method, "max_particles": arguments.particles}
    values["sensor_x"], values["sensor_y"] = arguments.sensor_offset
    for item in arguments.set:
        key, equals, text = item.partition("=")
        if not equals:
            raise InputError(f"--set: expected KEY=VALUE, got {item!r}")
        try:
            values[key] = float(text)
        except ValueError:
            values[key] = {"true": True, "false": False}.get(text.lower(), text)
    settings = Section({"--set": values}, ["--set"]).settings("--set", LocalizerSettings())
    if arguments.map and settings.method not in ("graph", "gosgp"):
        raise InputError(
            f"--method {settings.method} learns a map, so it cannot be used with --map"
        )
    return settings
