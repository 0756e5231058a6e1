"""The base station's copies of the robots' journals, and fusion of journals with no radio."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gp_sensing.errors import InputError
from gp_sensing.gp.serialisation import describe_prior
from gp_sensing.io.journals.journal import SUFFIX, Journal, SavedSurvey, read_journal
from gp_sensing.io.mission_file import load_mission
from gp_sensing.io.results.folder import prepare_folder, unused_name, write_settings, write_text
from gp_sensing.io.results.survey import Survey
from gp_sensing.io.text import read_text
from gp_sensing.mission import BaseStation, Mission, Report, parse_mission
from gp_sensing.mission.events import merged
from gp_sensing.mission.protocol import Bulletin
from gp_sensing.mission.robot.memory import Entry
from gp_sensing.mission.samples import Samples

FOLDER = "received"


def station_folder(
    mission: Mission, path: Path, out: str, say: Callable[[str], None], *, resume: bool
) -> Path:
    """The base station's results folder. `path` is the mission's file.

    With `resume`, one that is already this mission's stays as it is.
    """
    out = out or (mission.name and f"results/{mission.name}")
    settings = Path(out, "settings.yaml").expanduser().resolve()
    if resume and out and settings.exists():
        with suppress(InputError):
            if load_mission(settings).identity == mission.identity:
                return settings.parent
    # A simulation saves its settings in the folder first, and starts the base station from those.
    folder = prepare_folder(out, "survey", say, [path, mission.map], begun=path == settings)
    write_settings(folder, mission.settings())
    return folder


class ReceivedJournals:
    """Keeps what has arrived, so that a restart loses nothing of a robot that is out of reach."""

    def __init__(self, folder: Path, mission: Mission, warn: Callable[[str], None]) -> None:
        self._folder, self._mission, self._warn = folder / FOLDER, mission, warn
        self._journals: dict[str, Journal] = {}
        self._saved: dict[str, Bulletin] = {}
        self._commands = self._saved_commands()

    def restore(self) -> Iterator[Bulletin]:
        mission = self._mission
        for name in (robot.name for robot in mission.robots):
            if (self._folder / f"{name}{SUFFIX}").exists():
                journal = self._journals[name] = Journal(self._folder, mission, name, self._warn)
                if memory := journal.memory:
                    whole = Bulletin.whole(memory.report(mission, name), mission.identity)
                    self._saved[name] = replace(whole, count=memory.count, origin=memory.origin)
                    yield self._saved[name]

    def keep(self, heard: Bulletin) -> None:
        """Write down what is new in `heard`, which has all the samples that have arrived."""
        report, name = heard.report, heard.report.robot
        saved = self._saved.get(name)
        known = len(saved.report.samples) if saved else 0
        if saved and known and saved.origin != heard.origin:  # left from an earlier survey
            (journal := self._journals.pop(name)).close()
            journal.path.rename(unused_name(journal.path.with_suffix(".leftover")))
            saved, known = None, 0
        if saved and _progress(saved) == _progress(heard):
            return
        if name not in self._journals:
            self._journals[name] = Journal(self._folder, self._mission, name, self._warn)
        entry: Entry = {key: getattr(report, key) for key in ("sequence", "spent", "distance")}
        entry |= {
            "origin": heard.origin,
            "count": heard.count,
            "samples": report.samples[known:].tolist(),
            "summary": None,
        }
        if rows := report.track[len(saved.report.track) if saved else 0 :].as_lists():
            entry["track"] = rows
        if report.summary is not None and len(report.samples) < heard.count:
            entry["summary"] = report.summary.tolist()
        if told := set(report.events) - set(saved.report.events if saved else ()):
            entry["events"] = [event.describe() for event in report.events if event in told]
        entry["planners"] = list(report.state.planners)
        if report.finished:
            entry |= {
                "finished": True,
                "prior": describe_prior(report.prior),
                **report.state.describe(),
            }
        self._journals[name].record(entry, sync=False)  # the robots hold the originals
        self._saved[name] = heard

    def keep_command(self, command: str, number: int, *names: str) -> None:
        """Save the last command to those robots, or else to the team, for any that is out of reach.

        It holds even if it cannot be written, which raises InputError.
        """
        self._commands = self._commands if names else {}
        self._commands |= dict.fromkeys(names or [""], (command, number))
        with suppress(OSError):  # which writing will report
            self._folder.mkdir(exist_ok=True)
        robots = {name: {"command": c, "id": n} for name, (c, n) in self._commands.items()}
        team = robots.pop("", {"command": "", "id": 0})
        values = {"format_version": 2, **team, "robots": robots}
        write_text(self._folder / "command.json", json.dumps(values))

    def last_command(self, robot: str = "") -> tuple[str, int]:
        """The last that was given to that robot or to the team, and its id."""
        return self._commands.get(robot) or self._commands.get("", ("", 0))

    def _saved_commands(self) -> dict[str, tuple[str, int]]:
        """The team's under no name, and any later one under a robot's name."""
        try:
            values = json.loads(read_text(self._folder / "command.json"))
            given = {"": values, **values.get("robots", {})}
            return {name: (str(each["command"]), int(each["id"])) for name, each in given.items()}
        except (AttributeError, KeyError, TypeError, ValueError):
            return {}

    def close(self) -> None:
        for journal in self._journals.values():
            journal.close()


def _progress(heard: Bulletin) -> tuple:
    report = heard.report
    return len(report.samples), len(report.track), len(report.events), heard.count, report.finished


def fuse_journals(paths: Sequence[Path], **changes: object) -> Survey:
    """Fuse journal files, and those in folders. Keywords replace keys of their mission."""
    files = [file for path in paths for file in _files(path)]
    found = [(file, saved) for file in files if (saved := read_journal(file))]
    if not found:
        raise InputError(
            f"{', '.join(map(str, paths))}: no robot's journal, NAME{SUFFIX}, is there"
        )
    (first_file, first), by_robot = found[0], dict[str, list[tuple[Path, SavedSurvey]]]()
    for file, saved in found:
        if saved.identity != first.identity:
            raise InputError(f"{file} and {first_file} are of different missions; name the files")
        by_robot.setdefault(saved.robot, []).append((file, saved))
    station = BaseStation(mission := parse_mission(first.settings | changes))
    for copies in by_robot.values():
        station.receive(_joined(mission, copies))
    damage = [saved.damage for _, saved in found if saved.damage]
    if not (survey := Survey(mission, *station.results(), notes=damage)).has_results:
        raise InputError("no robot took a sample, so there is no map")
    return survey


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    inside = (file.relative_to(path) for file in sorted(path.rglob(f"*{SUFFIX}")))
    return [path / file for file in inside if not file.parts[0].startswith("earlier-")]


def _joined(mission: Mission, copies: list[tuple[Path, SavedSurvey]]) -> Report:
    """One robot's report, with every sample that any copy of its journal has."""
    latest_file, latest = max(copies, key=lambda pair: pair[1].memory.sequence)
    parts = [(file, saved.memory.samples) for file, saved in copies if len(saved.memory.samples)]
    whole = [part for part in parts if not dict(copies)[part[0]].damage]
    for file, samples in whole:
        if not np.array_equal(samples[0], whole[0][1][0]):
            raise InputError(f"{file} and {whole[0][0]} are of different surveys by {latest.robot}")
    every = Samples.joined([latest.memory.samples, *(samples for _, samples in parts)])
    every = every[np.sort(np.unique(np.asarray(every), axis=0, return_index=True)[1])]
    track = max((saved.memory.track for _, saved in copies), key=len)
    if any(saved.damage for _, saved in copies):  # another copy may have filled a gap
        every = every[np.argsort(every.spent_at, kind="stable")]
        track = track.renumbered(every)
    memory = replace(
        latest.memory,
        samples=every,
        track=track,
        events=merged((), (event for _, saved in copies for event in saved.memory.events)),
    )
    if memory.count <= len(memory.samples):
        memory.summary = None
    try:
        return memory.report(mission, latest.robot)
    except InputError as error:
        raise InputError(f"{latest_file}: {error}") from None
