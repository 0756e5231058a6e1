"""Where robots with no GPS truly were, as far as all that they have measured since can tell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gp_sensing.localization.drive import Drive, Path, as_places
from gp_sensing.localization.learned.evidence import LAG
from gp_sensing.localization.learned.review import GROWTH, HOPS, Review
from gp_sensing.localization.odometry import unseen
from gp_sensing.mission.config.mission import Mission
from gp_sensing.mission.track import Track

SHORTEST = 2 * LAG  # strides; a shorter stretch cannot return to its own ground
# A localizer whose variance is under this share of the smoother's had more to go by, such as other
# sensors. Its positions are kept.
KNEW_MORE = 0.3


class Placement:
    """Corrects the robots' tracks by the smoother, which starts from their live poses."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._settings = replace(mission.localizer, stride=mission.stride)
        self._so_far: dict[tuple[str, bytes], Track] = {}  # by robot and first row

    def correct(self, tracks: Mapping[str, Track], *, together: bool) -> dict[str, Track]:
        """The tracks with their best positions.

        With `together`, which is slower, each is smoothed to its end, and then all as one.
        """
        if not self._mission.moves_samples or self._mission.as_published:
            return dict(tracks)
        parts = [
            (name, rows)
            for name, track in tracks.items()
            for rows in track.unbroken()
            if np.ptp(track.distance[rows]) >= SHORTEST * self._settings.stride
        ]
        if together:
            found = [self._smoothed([tracks[name][rows]], HOPS)[0] for name, rows in parts]
            found = self._smoothed(found, 0) if len(found) > 1 else found
        else:
            found = [self._grown(name, tracks[name][rows]) for name, rows in parts]
        places = {name: as_places(track.poses) for name, track in tracks.items()}
        stds = {name: np.array(track.stds[:, 0]) for name, track in tracks.items()}
        for (name, whole), best in zip(parts, found, strict=True):
            rows = slice(whole.start, whole.start + len(best))
            if np.mean(stds[name][rows] ** 2) >= KNEW_MORE * np.mean(best.stds[:, 0] ** 2):
                places[name][rows] = as_places(best.poses)
                if together:
                    stds[name][rows] = best.stds[:, 0]
        return {name: track.moved(places[name], stds[name]) for name, track in tracks.items()}

    def _grown(self, robot: str, track: Track) -> Track:
        """The first part of a stretch, smoothed. That part grows by a set factor at a time, so a
        long survey costs little, and how its rows are batched makes no difference."""
        strides = (track.distance - track.distance[0]) / (SHORTEST * self._settings.stride)
        count = 1 + np.searchsorted(strides[:-1], GROWTH ** (np.log(strides[-1]) // np.log(GROWTH)))
        key = robot, track.rows[0].tobytes()
        if len(self._so_far.get(key, ())) != count:
            self._so_far[key] = self._smoothed([track[:count]], 0)[0]
        return self._so_far[key]

    def _smoothed(self, tracks: Sequence[Track], hops: int) -> list[Track]:
        drives = [Drive.of(track.reckoned, track.t, track.values) for track in tracks]
        pairs = zip(drives, tracks, strict=True)
        guess = [Path.through(drive, np.arange(len(drive)), track.poses) for drive, track in pairs]
        starts = [np.diag(track.stds[0, [0, 0, 1]] ** 2 * [0.5, 0.5, 1]) for track in tracks]
        review = Review(drives, self._settings, None, starts).smooth([guess], hops, rough=True)
        found = []
        for k, track in enumerate(tracks):
            poses, covariances = review.poses(k)
            covariances += unseen(self._settings, poses[0], poses)
            stds = np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1])
            poses[0], stds[0] = track.poses[0], track.stds[0, 0]
            found.append(track.moved(as_places(poses), stds, poses[:, 2]))
        return found
