"""A whole mission on somebody else's software, with an operator who interrupts it.

guided.py and nav2.py share this. Each run is set beside our own simulator's of the same mission.
"""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from common import print_table

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
sys.path.append(str(Path(__file__).parents[1] / "test/support"))

import numpy as np
import pandas as pd
import shapely
from ros import Rig
from std_srvs.srv import Trigger

from gp_sensing.io import load_mission
from gp_sensing.io.journals.journal import read_journal
from gp_sensing.io.journals.received import fuse_journals
from gp_sensing.io.results.survey import save_survey
from gp_sensing.report.survey import report_survey
from gp_sensing.report.survey_scores import summarise
from gp_sensing.simulation import simulate
from gp_sensing.simulation.fields import Sensor, true_field, true_fields

WAIT, COASTING = 30, 6  # seconds that an interruption lasts, and that a vehicle has to stop in
LONGEST = 1500  # seconds of wall time
HEADINGS = {
    "finished": "Finished",
    "spent": "Budget spent",
    "edge": "Nearest edge (m)",
    "paused": "Moved in a pause (m)",
    "home": "Ended from home (m)",
    "failed": "Failed goals",
    "rmse": "RMSE",
    "simulated": "In our simulator",
}


class Outing:
    """`step` moves the world on, and gives its time. `track` is the vehicle's true one."""

    def __init__(self, rig: Rig, folder: Path) -> None:
        self.rig, self.folder, self.mission = rig, folder, load_mission(folder / "mission.yaml")
        self.sensor = Sensor(self.mission, "robot1", true_fields(self.mission))
        self.step: Callable[[], float] = time.monotonic
        self.track: list[Any] = []
        self._t, self._deadline, self._moved = 0.0, time.monotonic() + LONGEST, math.nan
        self._services = {
            name: rig.node.create_client(Trigger, f"robot1/{name}") for name in ("pause", "resume")
        }

    def read(self, t: float) -> float:
        return self.sensor.read(np.append(self.track[-1], 0), t)[self.mission.channel_name]

    def until(self, condition: Callable[[], Any]) -> None:
        """The condition may be slow, so it is tried five times a second."""
        while not condition():
            due = time.monotonic() + 0.2
            assert due < self._deadline, self.rig.log[-3000:]
            while time.monotonic() < due:
                self._t = self.step()

    def wait(self, seconds: float) -> None:
        end = self._t + seconds
        self.until(lambda: self._t >= end)

    def until_spent(self, share: float) -> None:
        self.until(lambda: self._is_over() or self._spent() > share)

    def pause_and_resume(self) -> None:
        self._services["pause"].call_async(Trigger.Request())
        self.wait(COASTING)
        first = len(self.track)
        self.wait(WAIT)
        self._moved = max(math.dist(self.track[first], each) for each in self.track[first:])
        self._services["resume"].call_async(Trigger.Request())

    def finish(self) -> dict[str, Any]:
        self.until(self._is_over)
        mission, truth = self.mission, true_field(self.mission)
        np.save(self.folder / "track.npy", self.track)
        (out := self.folder / "results").mkdir()
        save_survey(out, survey := fuse_journals([self.folder / "robot1.jsonl"]))
        report_survey(out, survey, truth)
        print(*(event.text for event in survey.reports[0].events), sep="; ", flush=True)
        return {
            "finished": survey.reports[0].finished,
            "spent": self._spent(),
            "edge": mission.area.depth(np.array(self.track))[0].min(),
            "paused": self._moved,
            "home": math.dist(self.track[-1], mission.robots[0].start[:2]),
            "failed": len(read_journal(self.folder / "robot1.jsonl").memory.avoided),
            "rmse": summarise(survey, truth)["rmse"],
            "simulated": summarise(simulate(mission), truth)["rmse"],
        }

    def _is_over(self) -> bool:
        return any(words in self.rig.log for words in ("finished: spent", "for safety"))

    def _spent(self) -> float:
        line = shapely.LineString(self.track * 2 if len(self.track) < 2 else self.track)
        return line.simplify(0.03).length / self.mission.robots[0].budget  # less the rounding


@contextmanager
def outing(folder: Path, domain: int) -> Iterator[Outing]:
    os.environ["ROS_DOMAIN_ID"] = str(domain)  # for the programs that the caller starts
    with closing(Rig(domain, folder)) as rig:
        yield Outing(rig, folder)


def print_runs(runs: list[dict[str, Any]]) -> None:
    table = pd.DataFrame(runs)
    print_table(list(HEADINGS.values()), table[list(HEADINGS)].to_numpy().tolist())
    print(f"Mean RMSE over the simulator's: {table.rmse.mean() / table.simulated.mean():.3f}")
