"""A survey over DDS by one of those vehicles, with the nodes that robot.launch.py starts."""

import numpy as np
import yaml
from hulls import smooth_field
from ros import Health
from vehicles import ORIGIN
from voyage import FIELD

from gp_sensing.geometry.grid import grid_points
from gp_sensing.io import load_mission
from gp_sensing.io.journals.journal import read_journal
from gp_sensing.io.results.survey import Survey
from gp_sensing.mission import BaseStation

OURS = {"readings_topic": "/temperature"}
WHEELS = OURS | {"odom_topic": "/odom", "cmd_vel_topic": "/cmd_vel"}
GPS = WHEELS | {"pose_topic": "/gps/fix"}


class Trip:
    def __init__(self, rig, folder, vehicle, topics, kind="cmd_vel", parameters=(), **changes):
        self.rig, self.vehicle, self.hull, self.health = rig, vehicle, vehicle.hull, Health(rig)
        (path := folder / "mission.yaml").write_text(
            yaml.safe_dump(FIELD | {"origin": ORIGIN} | changes)
        )
        self.mission, self._journal = load_mission(path), folder / "robot1.jsonl"
        rig.start_robot(path, kind, parameters={"use_sim_time": True, **dict(parameters)}, **topics)

    @property
    def memory(self):
        return read_journal(self._journal).memory

    @property
    def state(self):
        return self.health("robot1/expert").get("state")

    def until_it_says(self, node, words):
        """On /diagnostics, and in the log."""
        self.vehicle.run(
            lambda: self.health.says(f"robot1/{node}", words) and words in self.rig.log, 60
        )

    def finish(self):
        """Checks the budget, the area, and that each sample is of the place that it names."""
        self.vehicle.run(lambda: "finished: spent" in self.rig.log or "for safety" in self.rig.log)
        assert "for safety" not in self.rig.log, self.rig.log
        if not any(self.hull.current):  # in a current it holds its place, and so never rests
            self.vehicle.run(lambda: abs(self.hull.speed) < 0.05)
        assert 0.85 < self.hull.driven / self.mission.robots[0].budget <= 1
        assert self.mission.area.contains(np.array(self.hull.track)).all()
        _, x, y, values, _ = self.memory.samples.T
        assert np.std(values - list(map(smooth_field, x, y))) < 0.05
        return self

    def results(self):
        (station := BaseStation(self.mission)).receive(self.memory.report(self.mission, "robot1"))
        return Survey(self.mission, *station.results())

    def assert_good_map(self):
        truth = np.array([smooth_field(*point) for point in grid_points(*self.mission.axes())])
        error = np.sqrt(np.mean((self.results().map.mean.ravel() - truth) ** 2)) / truth.std()
        depth = self.mission.area.depth(np.array(self.hull.track))[0].min()
        print(f"drove {self.hull.driven:.0f} m, {depth:.1f} m inside at least; RMSE {error:.3f}")
        assert error < 0.2
