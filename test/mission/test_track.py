"""Tracks, and the placing of samples by them."""

import numpy as np
import pytest
from drives import along, drive
from helpers import small_mission

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import GridMap
from gp_sensing.geometry.poses import compose
from gp_sensing.mission import BaseStation
from gp_sensing.mission.placement import Placement
from gp_sensing.mission.samples import Samples
from gp_sensing.mission.station.position_error import widened
from gp_sensing.mission.track import Track

MISSION = small_mission(
    positioning="gp_localize",
    channels=["a", "b"],
    odometry={"heading_std": 0.02, "heading_bias_std": 0.02},
    localizer={"stride": 0.1, "max_particles": 300},
)


def rosette(centre=0.0, count=330):
    s = np.arange(count) * 0.035
    return along(np.column_stack([centre + 2 * np.sin(s), 2 * np.sin(1.62 * s + 1)]))


def reckoned_track(truth, seed=0, offset=0.0, start_std=0.01):
    """The track of a robot that believes its odometry, and is wrong about its start by `offset`."""
    times, odometry, readings = drive(truth, seed)
    metres = np.append(0, np.hypot(*np.diff(truth[:, :2], axis=0).T).cumsum())
    poses = compose(truth[0] + [offset, 0, 0], odometry)
    stds = [start_std, 0.001] + metres[:, None] * [0.05, 0.02]
    values = [[each["a"], each["b"]] for each in readings]
    numbers = np.arange(len(times))
    return Track(np.column_stack([times, metres, numbers, odometry, poses, stds, values]))


def error(track, truth):
    return np.hypot(*(track.poses - truth)[:, :2].T)


def test_samples_take_the_places_and_channels_of_their_own_rows():
    rows = reckoned_track(rosette(count=5)).rows
    rows[:, 2] = 0, -1, 1, 2, 3
    samples = Samples(np.column_stack([rows[[0, 2, 3], 0], np.full((3, 4), 9.0)]))
    rows[3, 0] += 0.1  # a row from another survey
    assert Track(rows).place(samples).points == pytest.approx(
        np.vstack([rows[[0, 2], 6:8], [9, 9]])
    )
    np.testing.assert_equal(Track(rows).channel(samples, 1), [*rows[[0, 2], -1], np.nan])


@pytest.mark.parametrize("column", [3, 6])
def test_a_reset_of_the_odometry_or_the_pose_breaks_a_track(column):
    rows = reckoned_track(rosette(count=50)).rows
    assert Track(rows).unbroken() == [slice(0, 50)]
    rows[20:, column] += 5
    assert Track(rows).unbroken() == [slice(0, 20), slice(20, 50)]


def test_rounding_in_the_distance_of_a_robot_at_rest_breaks_no_track():
    rows = np.repeat(reckoned_track(rosette(count=50)).rows, 2, axis=0)
    rows[1::2, 1] -= 1e-13
    assert Track(rows).unbroken() == [slice(0, 100)]


def test_closing_loops_moves_past_positions_towards_the_truth():
    truth, runs = rosette(), []
    for track in (reckoned_track(truth, seed) for seed in range(4)):
        placement = Placement(MISSION)
        placed = [placement.correct({"robot1": track}, together=t)["robot1"] for t in (False, True)]
        runs.append([*(error(each, truth) for each in (track, *placed)), placed[1].stds[:, 0]])
    odometry, filtered, smoothed, stds = np.swapaxes(runs, 0, 1)
    assert max(filtered.mean(), smoothed.mean()) < 0.5 * odometry.mean()
    assert np.mean(smoothed < 1.73 * stds) > 0.8  # the radius of a round Gaussian's 95%


def test_how_a_track_arrived_makes_no_difference():
    track, piecemeal = reckoned_track(rosette(count=150)), Placement(MISSION)
    for end in 30, 90, 150:
        placed = piecemeal.correct({"robot1": track[:end]}, together=False)
    whole = Placement(MISSION).correct({"robot1": track}, together=False)
    assert np.array_equal(placed["robot1"].rows, whole["robot1"].rows)


def test_robots_that_cross_the_same_ground_are_aligned():
    truth = rosette(0.7)
    unsure = reckoned_track(truth, 1, offset=0.3, start_std=0.4)
    tracks = {"robot1": reckoned_track(rosette()), "robot2": unsure}
    alone = Placement(MISSION).correct({"robot2": unsure}, together=True)["robot2"]
    aligned = Placement(MISSION).correct(tracks, together=True)["robot2"]
    assert error(aligned, truth).mean() < 0.5 * error(alone, truth).mean()
    assert aligned.stds[:, 0].mean() < 0.5 * alone.stds[:, 0].mean()


def test_a_field_with_nothing_to_recognise_leaves_the_odometry_s_positions():
    rows = reckoned_track(truth := rosette()).rows
    rows[:, -2], rows[:, -1] = 4.0, np.random.default_rng(0).normal(size=len(rows))
    placed = Placement(MISSION).correct({"robot1": Track(rows)}, together=True)["robot1"]
    assert error(placed, truth).mean() < 1.15 * error(Track(rows), truth).mean()


def test_position_error_widens_a_map_by_its_slope():
    x = np.arange(0, 20.0, 0.5)
    mean = np.tile(3 * x, (1, len(x), 1))
    mean[0, 0, 0] = np.nan
    grid, track = GridMap(x, x, ("a",), mean, 0 * mean + 1), reckoned_track(rosette(count=9))
    wide = widened(grid, 0.5, [track.moved(np.zeros(9), np.full(9, 2.0))])
    assert wide.mean[0, 20, 20] == pytest.approx(30)
    assert wide.std[0, 20, 20] == pytest.approx(np.sqrt(1 + 3**2 * 2**2 / 2))
    assert np.array_equal(np.isnan(wide.std), np.isnan(mean))


def test_the_base_station_takes_rows_twice_but_not_with_a_gap_or_changed():
    station, track = BaseStation(MISSION), reckoned_track(rosette(count=30))
    assert station.receive_track("robot1", 0, track[:10], last=False)
    assert not station.receive_track("robot1", 5, track[5:10], last=False)
    with pytest.raises(InputError, match="rows 10 to 20 of the track of robot1 are missing"):
        station.receive_track("robot1", 20, track[20:], last=False)
    with pytest.raises(InputError, match="started its track anew"):
        station.receive_track("robot1", 5, track[20:], last=False)
    with pytest.raises(InputError, match="mission's 2 channels"):
        station.receive_track("robot1", 10, Track(track.rows[10:, :-1]), last=False)
