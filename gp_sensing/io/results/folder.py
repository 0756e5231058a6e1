"""Writing results so that none is lost or left half-written."""

import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import IO, Any

from gp_sensing.errors import InputError
from gp_sensing.folder_locks import hold
from gp_sensing.io.yaml_file import yaml_text

RESULT_FILES = (
    "change.csv",
    "change.geojson",
    "chart.pdf",
    "chart.png",
    "contour.geojson",
    "contours.geojson",
    "crossings.csv",
    "curves.csv",
    "divisions.json",
    "expected-uncertainty.csv",
    "levels.csv",
    "map.npz",
    "mission.rviz",
    "outliers.csv",
    "peak.geojson",
    "predictions.csv",
    "positions.csv",
    "rasters",
    "report.html",
    "routes.png",
    "runs.csv",
    "samples.csv",
    "series.nc",
    "settings.yaml",
    "summary.json",
    "survey.geojson",
    "tracks.csv",
    "trajectory.csv",
    "trajectory.tum",
    "smoothed.csv",
    "smoothed.tum",
    "reference.tum",
    "nodes.log",
    "volume.nc",
)
# These are results only in a folder that has our settings.yaml.
RESULT_FOLDERS = ("bag", "gazebo", "robots", "received")
BEFORE_RESULTS = {"settings.yaml", "nodes.log", "bag", "robots"}


def unused_name(path: Path) -> Path:
    """`path`, or if that exists, the first of path-2, path-3, ... that does not."""
    others = (path.with_stem(f"{path.stem}-{k}") for k in count(2))
    return next(other for other in others if not other.exists()) if path.exists() else path


def new_folder_name(name: str) -> Path:
    return unused_name(Path(f"results/{name}-{datetime.now():%Y%m%d-%H%M%S}"))


def mission_folder(name: str) -> Path:
    """Where the nodes of a mission with that name keep what lets them resume, or a new folder."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser() / "gp_sensing"
    return home / (name or f"unnamed-{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}")


def check_folder(out: Path | str | None) -> None:
    """Refuse, before any long work, a place where results could not go."""
    path = Path(out or "results").expanduser().resolve()
    existing = next(each for each in (path, *path.parents) if os.path.exists(each))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"cannot write to {path}: {existing} is not a folder that we may write in")


def prepare_folder(
    out: Path | str | None,
    name: str,
    say: Callable[[str], None],
    inputs: Iterable[Path | str | None] = (),
    *,
    begun: bool = False,
    keep_journals: bool = False,
    route_files: Iterable[str] = (),
) -> Path:
    """The folder for results: `out`, or a new one in ./results.

    Earlier results move aside, but any that are `inputs` are only copied. A run that has `begun`
    leaves what it has itself put there. `route_files` are results that are named after robots.
    """
    folder = (Path(out).expanduser() if out else new_folder_name(name)).resolve()
    check_folder(folder)
    needed = {Path(path).resolve() for path in inputs if path}
    try:
        while not _made(folder) and not out:  # another run began in the same second
            folder = new_folder_name(name).resolve()
        if not begun:  # or else whoever began it holds it
            hold(folder, say)
        ours = (folder / "settings.yaml").exists() and not keep_journals
        names = {*RESULT_FILES, *RESULT_FOLDERS * ours, *route_files, *_earlier_routes(folder)}
        earlier = [folder / file for file in sorted(names) if (folder / file).exists()]
        if {file.name for file in earlier} <= (BEFORE_RESULTS if begun else set()):
            return folder
        aside = next(path for k in count(1) if not (path := folder / f"earlier-{k}").exists())
        aside.mkdir()
        for file in earlier:
            if file not in needed:
                file.rename(aside / file.name)
            elif file.is_file():
                shutil.copy2(file, aside)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    say(f"Moved earlier results to {aside}")
    return folder


def _made(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return False
    return True


def _earlier_routes(folder: Path) -> list[str]:
    """The files of an earlier `plan`. Left beside new results, they could be taken for current."""
    try:
        robots = json.loads((folder / "summary.json").read_bytes())["robots"].values()
        return [Path(file).name for robot in robots for file in robot["files"] if Path(file).suffix]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    text = json.dumps({"format_version": 1} | summary, indent=2, allow_nan=False)
    write_text(folder / "summary.json", text + "\n")


def write_settings(folder: Path, settings: dict[str, Any]) -> None:
    write_text(folder / "settings.yaml", yaml_text(settings))
