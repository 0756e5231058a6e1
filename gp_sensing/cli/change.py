"""Compare two surveys: where the field has changed significantly, and the volume gained and lost.

BEFORE and AFTER are logs, or folders with the results of `map` or of a mission. A log is mapped
first, with the flags below. If the two need different flags, map each, and name their results.

examples:
  gp-sensing change march.csv october.csv --area lake.kml --edge 0
  gp-sensing change results/march results/october --out results/silt
"""

import argparse
from pathlib import Path

from gp_sensing.cli import options
from gp_sensing.errors import InputError, blaming
from gp_sensing.io.results.folder import check_folder, prepare_folder
from gp_sensing.io.results.rasters import projected_system
from gp_sensing.logs.epochs import Mapped, change_between
from gp_sensing.logs.log import Log, read_outline
from gp_sensing.logs.log_map import LogMap
from gp_sensing.logs.options import MapOptions
from gp_sensing.logs.places import Places
from gp_sensing.report.change import report_change


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("before", type=Path, metavar="BEFORE")
    add("after", type=Path, metavar="AFTER")
    options.add_columns(parser)
    options.add_area(parser)
    options.add_handover(parser, contours=False)
    add("--resolution", type=float, metavar="R", help="of the grid; metres, for degrees too")
    add("--keep-outliers", action="store_true", help="take every reading and position as it is")
    options.add_treatment(parser, source=None)
    options.add_dialect(parser)
    options.add_topics(parser, odometry=False)
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    given = {key: getattr(arguments, key, None) for key in MapOptions.names()}
    chosen, warnings = MapOptions.of(given), options.Warnings()
    paths = [p.parent if p.name == "map.npz" else p for p in (arguments.before, arguments.after)]
    for_logs = "values", "edge", "resolution", "keep_outliers", "warp", "lag", "drift", "subtract"
    if all((path / "map.npz").exists() for path in paths) and (flags := chosen.flags(*for_logs)):
        raise InputError(f"{flags[0]} is for a log, but both surveys are already mapped")
    check_folder(arguments.out)
    before, after = (_survey(path, chosen, warnings) for path in paths)
    if len(names := {each.ground.grid.channels[0].casefold() for each in (before, after)}) > 1:
        warnings.add(
            f"the channels that are compared have different names: {', '.join(sorted(names))}"
        )
    with blaming("--area"):
        within = read_outline(after.frame, chosen, warnings.add) if chosen.area else None
    with blaming("--raster-crs"):
        name, place = chosen.raster_crs, after.ground.points.mean(axis=0)
        system = projected_system(name, after.frame, place) if name else None
    change, unit = change_between(before, after, within), chosen.unit or after.unit or before.unit
    settings = {"before": str(paths[0]), "after": str(paths[1])}
    settings |= {key: str(each) for key, each in given.items() if chosen.flags(key)}
    kept = [path / name for path in paths for name in ("map.npz", "settings.yaml", "summary.json")]
    folder = prepare_folder(arguments.out, "change", options.say, [*paths, *chosen.files, *kept])
    lines = report_change(folder, change, after.frame, unit, system, settings, warnings.texts)
    options.print_headlines(lines, folder)
    return 0


def _survey(path: Path, chosen: MapOptions, warnings: options.Warnings) -> Mapped:
    def warn(text: str) -> None:
        warnings.add(text if str(path) in text else f"{path}: {text}")

    if (path / "map.npz").exists():
        with blaming(str(path)):
            return Mapped.saved_in(path)
    log = Log.read([path], chosen, warn)
    if log.vertical:
        raise InputError(f"{path} has casts or flights, but `change` compares maps of a plane")
    if len(names := log.samples.channels) > 1:
        raise InputError(
            f"{path}: name the one channel to compare with --values: {', '.join(names):.300}"
        )
    options.print_interpretation(log.samples)
    with options.progress_bar(f"Mapping {path.name}") as progress, blaming(str(path)):
        return Mapped.of_log(LogMap(log, Places.of(log, warn), [], warn, progress))
