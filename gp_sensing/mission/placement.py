"""Where robots with no GPS truly were, as far as all that they have measured since can tell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.gp.partition import Tree
from gp_sensing.localization.survey.drive import ReplayedDrive
from gp_sensing.localization.survey.observation import FIRST_FIT
from gp_sensing.localization.survey.smoother import SurveyedPath, smooth_together
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.track import Track

TOGETHER = 6  # the most paths that are aligned with each other; a larger team goes by neighbours
# A localizer whose variance is under this share of the replay's had more to go by, such as other
# sensors. Its positions are kept.
KNEW_MORE = 0.3
# Laplace's approximation sees one optimum of many, so its stds are multiplied by this.
OTHER_OPTIMA = 1.3


@dataclass(frozen=True)
class Stretch:
    """An unbroken part of one robot's track, and its path."""

    robot: str
    rows: slice
    path: SurveyedPath


class Placement:
    """Corrects the robots' tracks. It keeps its filters, so a track that has grown costs little."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._settings = replace(mission.localizer, stride=mission.stride)
        self._drives: dict[tuple[str, bytes], ReplayedDrive] = {}  # by robot and first row
        self._found: dict[str, tuple[Track, list[Stretch]]] = {}

    def correct(self, tracks: Mapping[str, Track], *, together: bool) -> dict[str, Track]:
        """The tracks with their best positions.

        Each is filtered alone. With `together`, which is slower, all are then optimised as one.
        """
        if not self._mission.moves_samples or self._mission.as_published:
            return dict(tracks)
        stretches = [each for pair in tracks.items() for each in self._stretches(*pair)]
        places = {name: track.poses[:, :2] @ [1, 1j] for name, track in tracks.items()}
        stds = {name: track.stds[:, 0].copy() for name, track in tracks.items()}
        for each in self._aligned(stretches) if together else stretches:
            places[each.robot][each.rows] = each.path.places
            if together:
                stds[each.robot][each.rows] = OTHER_OPTIMA * np.sqrt(each.path.variances)
        return {name: track.moved(places[name], stds[name]) for name, track in tracks.items()}

    def _stretches(self, robot: str, track: Track) -> list[Stretch]:
        if robot not in self._found or self._found[robot][0] is not track:
            found = (self._filtered(robot, track, rows) for rows in track.unbroken())
            self._found[robot] = track, [stretch for stretch in found if stretch]
        return self._found[robot][1]

    def _filtered(self, robot: str, whole: Track, rows: slice) -> Stretch | None:
        track = whole[rows]
        if np.ptp(track.distance) < FIRST_FIT * self._settings.stride:
            return None
        start, key = track.poses[0], (robot, track.rows[0].tobytes())
        if key not in self._drives or len(self._drives[key].variances) > len(track):
            std = track.stds[0] * [np.sqrt(0.5), 1]
            self._drives[key] = ReplayedDrive(self._settings, start, std)
        drive = self._drives[key]
        path = drive.path(track.reckoned, track.distance, track.values)
        if np.mean(track.stds[:, 0] ** 2) < KNEW_MORE * np.mean(drive.variances):
            return None
        return Stretch(robot, rows, path)

    def _aligned(self, stretches: list[Stretch]) -> list[Stretch]:
        if not stretches:
            return []
        middles: Array = np.array([each.path.places.mean() for each in stretches])
        tree = Tree(np.column_stack([middles.real, middles.imag]), -(-len(middles) // TOGETHER))
        aligned = []
        for group in ([stretches[k] for k in np.sort(block)] for block in tree.blocks):
            paths = smooth_together([each.path for each in group], self._settings.stride)
            aligned += [replace(each, path=path) for each, path in zip(group, paths, strict=True)]
        return aligned
