import shutil

import numpy as np
import pytest
from drives import drive, follow, laps
from helpers import FIXTURES

from gp_sensing.errors import InputError
from gp_sensing.io.journals.drive_file import DriveFile
from gp_sensing.localization import Localizer, LocalizerSettings


def resumed(folder, method="nngp", identity="m"):
    file = DriveFile(folder, identity, "robot1", pytest.fail)
    settings = LocalizerSettings(method=method, max_particles=50)
    localizer = Localizer(laps(1)[0], settings, seed=1)
    localizer.resume(file.events, file.add)
    return file, localizer


@pytest.mark.parametrize("method", ["nngp", "gosgp", "graph"])
def test_a_restarted_localizer_has_the_map_and_pose_that_it_had(tmp_path, method):
    file, first = resumed(tmp_path, method)
    last = follow(first, *drive(laps(1.5)))[-1]
    file.close()
    with file.path.open("ab") as cut_short:
        cut_short.write(b'\n{"step":[0.1,')
    file, second = resumed(tmp_path, method)
    file.close()
    assert second.estimate().pose == pytest.approx(last)
    assert second.learned_map().mean == pytest.approx(first.learned_map().mean)


def test_a_reset_drops_what_came_before(tmp_path):
    file, localizer = resumed(tmp_path)
    follow(localizer, *drive(laps(0.5)))
    localizer.reset([7, 7, 0])
    file.close()
    assert [event["reset"] for event in resumed(tmp_path)[0].events] == [[7, 7, 0]]


@pytest.mark.parametrize(
    "line", ["[1]", '{"step":[1,2]}', '{"step":[1,2,NaN],"seconds":1,"odometry":[0,0,0]}', "\xff"]
)
def test_a_foreign_or_damaged_file_is_refused_and_left_as_it_is(tmp_path, line):
    (file := resumed(tmp_path)[0]).close()
    with pytest.raises(InputError, match="line 1: it is of another mission"):
        resumed(tmp_path, identity="other")
    file.path.write_bytes(damaged := file.path.read_bytes() + line.encode("latin1") + b"\n")
    with pytest.raises(InputError, match="line 3: it is damaged"):
        resumed(tmp_path)
    assert file.path.read_bytes() == damaged


def test_a_file_of_format_1_still_opens(tmp_path):
    shutil.copy(FIXTURES / "journal_v2/robot1.drive", tmp_path)
    localizer = resumed(tmp_path)[1]
    assert localizer.learned_map().channels == ("a", "b")
    assert np.hypot(*(localizer.estimate().pose - laps(0.25)[-1])[:2]) < 0.2
