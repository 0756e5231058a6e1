import pytest
from drives import drive, errors, follow, laps

from gp_sensing.geometry.poses import compose
from gp_sensing.localization import Localizer, LocalizerSettings

SETTINGS = LocalizerSettings(method="nngp", max_particles=300, stride=0.1, alpha2=4e-4)


def test_it_corrects_laps_and_does_not_cry_wolf():
    times, odometry, readings = drive(truth := laps(4))
    localizer = Localizer(truth[0], SETTINGS, seed=0)
    poses = follow(localizer, times, odometry, readings)
    assert errors(poses, truth).mean() < 0.4 * errors(compose(truth[0], odometry), truth).mean()
    assert (localizer.corrected, localizer.trouble) == (True, "")


@pytest.mark.parametrize("changed", [False, True])
def test_it_says_when_the_readings_contradict_its_map(changed):
    times, odometry, readings = drive(truth := laps(4))
    localizer, said = Localizer(truth[0], SETTINGS, seed=0), set()
    for k, (t, pose, values) in enumerate(zip(times, odometry, readings, strict=True)):
        localizer.add_odometry(t, pose)
        swapped = dict(zip("ba", values.values(), strict=True))
        localizer.add_reading(t, swapped if changed and k > 280 else values)
        said.add(localizer.trouble)
    assert any("disagree" in words for words in said) == changed


def test_smoothing_on_the_way_leaves_the_live_estimate_as_it_was():
    times, odometry, readings = drive(truth := laps(2))
    localizer = Localizer(truth[0], SETTINGS, seed=0)
    for k, (t, pose, values) in enumerate(zip(times, odometry, readings, strict=True)):
        localizer.add_odometry(t, pose)
        localizer.add_reading(t, values)
        if k % 40 == 30:
            before = localizer.estimate().pose
            localizer.smooth()
            assert (localizer.estimate().pose == before).all()
