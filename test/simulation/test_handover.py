"""A mission has the keys of `map`'s flags."""

import numpy as np
import pandas as pd
import pytest
from helpers import mission_file, small_mission, succeed

from gp_sensing.errors import InputError
from gp_sensing.geometry.grid import grid_points
from gp_sensing.io import load_map, load_mission
from gp_sensing.simulation.fields import true_field

CELLS = grid_points(np.linspace(0, 24, 49), np.linspace(0, 12, 25))


def table(path, values):
    pd.DataFrame(CELLS, columns=["x", "y"]).assign(value=values).to_csv(path, index=False)
    return path.name


def test_a_mission_hands_over_a_chart_and_a_volume_and_subtracts_a_gauge(tmp_path):
    bowl = table(tmp_path / "bowl.csv", 3 * np.sin(CELLS * np.pi / [24, 12]).prod(axis=1))
    keys = {"edge": 0, "contours": 0.5, "unit": "m", "simulation": {"field": bowl}}
    keys |= {"origin": {"lat": 46, "lon": 7}, "raster_crs": "utm", "planner": "lawnmower"}
    summary = succeed(
        "simulate", mission_file(tmp_path, **keys), "--no-ros", out=(out := tmp_path / "out")
    )
    (low, high), volume = summary["volume_interval"], 3 * 24 * 12 * 4 / np.pi**2
    assert low < volume < high < 1.3 * low
    assert all((out / name).exists() for name in ("chart.pdf", "contours.geojson", "levels.csv"))
    assert np.nanmin(load_map(out / "map.npz").lower) == 0

    keys["subtract"] = [[0, -1], [1000, -1]]
    del keys["edge"]
    higher = succeed(
        "simulate", mission_file(tmp_path, **keys), "--no-ros", out=tmp_path / "higher"
    )
    change = succeed("change", out, tmp_path / "higher", out=tmp_path / "change")
    assert change["volume_net"] == pytest.approx(higher["volume"] - summary["volume"], rel=0.01)
    assert change["volume_net"] == pytest.approx(24 * 12, rel=0.1)


def test_a_covariate_informs_the_map_and_is_saved_with_the_mission(tmp_path):
    rough = {"simulation": {"field": "jacksboro"}, "robots": 1, "budget": 70}
    old = table(tmp_path / "old.csv", 5 - true_field(small_mission(**rough))(CELLS) / 100)
    alone, guided = (
        succeed(
            "simulate", mission_file(tmp_path, **rough, **keys), "--no-ros", out=tmp_path / "out"
        )
        for keys in ({}, {"covariate": old})
    )
    assert guided["rmse"] < alone["rmse"] / 2
    (tmp_path / old).unlink()
    assert len(load_mission(tmp_path / "out/settings.yaml").covariate) == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"subtract": [[0, 1]]}, "two times or more"),
        ({"covariate": [{"name": "a"}]}, "GeoTIFF or a log"),
        ({"raster_crs": "utm"}, "placed on Earth"),
        ({"edge": 0, "as_published": True}, "drop `as_published`"),
    ],
)
def test_keys_that_cannot_serve_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        small_mission(**keys)
