"""Reports in a real browser, with no network."""

import sys

import numpy as np
import pandas as pd
import pytest
from browser import LAPTOP, TABLET, Tab
from helpers import ONE_KERNEL, assert_refused, gp_sensing_here, mission_file, succeed
from pyproj import Geod

from gp_sensing.report import page
from gp_sensing.report.drawing import Raster, Scene, scripts

MARKUP = "<b>a</b><img src=x onerror=q()>&amp;$x$</script>"


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    """Two channels at 60 degrees north, in an autopilot's units, one named with markup."""
    folder, (u, v) = tmp_path_factory.mktemp("lake"), np.random.default_rng(0).random((2, 150))
    places = {"lat": 1e7 * (60 + v / 1000), "lon": 1e7 * (10 + u / 400)}
    values = {"depth": 2 + np.sin(3 * u) * v, MARKUP: 20 + u}
    pd.DataFrame({k: x.round() for k, x in places.items()} | values).to_csv(
        folder / "log.csv", index=False
    )
    flags = "--values", f"depth,{MARKUP}", "--above", 2.5, "--resolution", 3, *ONE_KERNEL
    return folder / "out", succeed("map", folder / "log.csv", *flags, out=folder / "out")


@pytest.mark.oldest
def test_a_map_s_report_gives_the_saved_values_under_the_pointer_and_keeps_text_as_text(tab, lake):
    out, summary = lake
    said, grid = tab.open_report(out), pd.read_csv(out / "predictions.csv")
    assert f"depth is above 2.5 is about {summary['objective']['area']:,.0f} m²" in said
    assert f"\t{summary['channels']['depth']['held_out']['coverage_95']:.0%}" in said
    assert MARKUP in said
    cell = grid.iloc[grid.depth_probability.sub(0.5).abs().idxmin()]
    read = tab.values_at(cell.lon / 1e7, cell.lat / 1e7)
    assert (read["latitude"], read["longitude"]) == pytest.approx(
        (cell.lat / 1e7, cell.lon / 1e7), abs=1e-5
    )
    names = {"Mean": "mean", "Uncertainty": "std", "Lower 95%": "lower", "Upper 95%": "upper"}
    for name, column in (names | {"Chance above 2.5": "probability"}).items():
        assert read[name] == pytest.approx(cell[f"depth_{column}"], rel=2e-3, abs=1e-4)

    tab.page.get_by_label("Channel").select_option(MARKUP)
    tab.shows(".map-plot", f"{MARKUP}: mean")
    assert tab.page.get_by_label("Contour").count() == 0  # it is depth's
    assert tab.values_at(cell.lon / 1e7, cell.lat / 1e7)["Mean"] == pytest.approx(
        cell[f"{MARKUP}_mean"], abs=1e-3
    )
    tab.press("Samples")
    tab.until("plot.data[0].marker?.color.length === 150")
    assert tab.page.locator("b, img").count() == 0


def test_on_a_tablet_the_map_is_to_scale_and_a_pinch_zooms_it(chromium, lake):
    tab = Tab(chromium, viewport=TABLET, has_touch=True)
    tab.open_report(lake[0])

    def metres_a_pixel():
        (west, east), (south, north) = (tab.get(f"plot.layout.{k}axis.range") for k in "xy")
        lengths = Geod(ellps="WGS84").inv([west] * 2, [south] * 2, [east, west], [south, north])[2]
        return np.divide(lengths, [tab.get(f"plot._fullLayout.{k}axis._length") for k in "xy"])

    bar, before = tab.page.locator(".scale"), metres_a_pixel()
    by_the_bar = float(bar.inner_text().removesuffix(" m")) / bar.bounding_box()["width"]
    assert before == pytest.approx([by_the_bar] * 2, rel=0.01)
    assert tab.fits()
    tab.shows(".readout", "Pinch to zoom")
    box, touch = (
        tab.page.locator(".map-plot").bounding_box(),
        tab.page.context.new_cdp_session(tab.page),
    )
    for kind, apart in ("touchStart", [-50, 50]), ("touchMove", [-100, 100]), ("touchEnd", []):
        points = [{"x": box["x"] + 350 + x, "y": box["y"] + 200} for x in apart]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    tab.page.wait_for_timeout(500)
    assert metres_a_pixel() == pytest.approx(before / 2, rel=0.02)
    tab.close()


@pytest.mark.parametrize("size", [LAPTOP, TABLET])
def test_the_values_are_in_sight_and_the_wheel_scrolls(chromium, lake, size):
    (tab := Tab(chromium, viewport=size)).open_report(lake[0])
    assert tab.page.locator("#summary td:first-child").all_text_contents() == ["depth", MARKUP]
    box, before = tab.page.locator(".map-plot").bounding_box(), tab.get("plot.layout.xaxis.range")
    tab.page.mouse.move(box["x"] + box["width"] * 0.3, min(box["y"] + 200, size["height"] - 5))
    tab.shows(".readout", "Chance above 2.5: < 0.0001")
    line = tab.page.locator(".readout").bounding_box()
    assert line["y"] + line["height"] <= size["height"]
    assert tab.page.eval_on_selector(".readout", "(it) => it.scrollHeight <= it.clientHeight")
    tab.page.mouse.wheel(0, 100)
    tab.until("scrollY > 0")
    assert tab.get("plot.layout.xaxis.range") == before
    tab.page.keyboard.down("Control")
    tab.page.mouse.wheel(0, -100)
    tab.until(f"plot.layout.xaxis.range[1] < {before[1]}")
    tab.close()


def test_the_points_of_at_have_their_values_and_chances_listed(each_screen, lake, tmp_path):
    tab = each_screen
    (at := tmp_path / "at.csv").write_text("lat,lon\n60.0009,10.0013\n60.0001,10.0001\n")
    flags = "--values", "depth", "--above", 2.5, "--at", at, *ONE_KERNEL
    succeed("map", lake[0].parent / "log.csv", *flags, out=(out := tmp_path / "out"))
    table = pd.read_csv(out / "predictions.csv")
    assert table.depth_probability.round().tolist() == [1, 0]
    tab.open_report(out)
    cells = tab.page.locator(".listing tr").nth(2).locator("td").all_text_contents()
    assert (float(cells[2]), cells[-1]) == (pytest.approx(table.depth_mean[1], 1e-4), "< 0.0001")
    assert_refused(gp_sensing_here("report", out), "not the results of a mission")


def test_a_mission_s_report_says_whose_each_track_is_and_where_one_was_lost(each_screen, tmp_path):
    tab, simulation = each_screen, {"field": "smooth", "failures": {"robot2": 0.4}}
    mission = mission_file(tmp_path, budget=25, simulation=simulation)
    succeed("simulate", mission, "--no-ros", out=tmp_path / "out")
    tab.open_report(tmp_path / "out")
    assert tab.page.locator(".key span").all_text_contents() == ["robot1", "robot2"]
    (note,) = tab.get("plot.layout.annotations")
    end = pd.read_csv(tmp_path / "out/tracks.csv").query("robot == 'robot2'").iloc[-1]
    assert note["text"] == "robot2 was lost"
    assert (note["x"], note["y"]) == pytest.approx((end.true_x, end.true_y), abs=0.01)


def test_zooming_into_a_large_map_shows_every_cell(tab, tmp_path):
    x, y = np.arange(1500.0), np.arange(40.0)
    scene = Scene("", layers=[Raster("Mean", "", x, y, x % 7 + 10 * y[:, None])])
    page.write_page(
        tmp_path, page.Page(title="", found=[], figures=[scene], headlines=[], settings={})
    )
    tab.open_report(tmp_path)
    assert tab.get("plot.data[0].dx") == 3
    for _ in range(5):
        tab.press("Zoom in")
    tab.until("plot.data[0].z[0].length < 60")
    first, step, row = tab.get("[plot.data[0].x0, plot.data[0].dx, plot.data[0].z[2]]")
    assert step == 1
    assert row == pytest.approx((first + np.arange(len(row))) % 7 + 20, abs=0.01)
    assert tab.values_at(752, 21, "Mean")["Mean"] == pytest.approx(752 % 7 + 210, abs=0.05)
    tab.page.mouse.down()
    tab.page.mouse.move(200, 300, steps=3)
    tab.page.mouse.up()
    tab.until(f"plot.data[0].x0 > {first + 10}")


def test_a_mission_replays_its_tracks_and_its_map(tab, tmp_path):
    mission = mission_file(tmp_path, objective="peak", origin={"lat": -33.9, "lon": 151.2})
    summary = succeed("simulate", mission, "--no-ros", out=(out := tmp_path / "out"))
    assert f"A team of 2 robots took {summary['samples']} samples" in tab.open_report(out)
    cell = pd.read_csv(out / "predictions.csv").query("x == 20 and y == 9").iloc[0]
    end = tab.values_at(20, 9, "Error")
    assert (end["latitude"], end["longitude"]) == pytest.approx((cell.lat, cell.lon), abs=2e-6)
    assert end["Mean"] == pytest.approx(cell.value_mean, rel=1e-3, abs=1e-3)

    slider = tab.page.get_by_label("Time")
    slider.fill("12")
    tab.until("plot.layout.annotations.length === 2")
    tracks = pd.read_csv(out / "tracks.csv")
    then = tracks[np.isclose(tracks.t, 12 + tracks.t.min())]
    robots = tab.get("plot.layout.annotations.map(({x, y}) => [x, y])")
    assert robots == pytest.approx(then[["true_x", "true_y"]].to_numpy(), abs=1e-3)
    grid = tab.get("plot.data[0].z")
    assert tab.values_at(20, 9, "Uncertainty")["Mean"] != end["Mean"]
    slider.fill(str(float(slider.get_attribute("max")) - 2))
    tab.press("Replay")
    tab.until("plot.layout.annotations.length === 0")
    assert tab.get("plot.data[0].z") != grid


def test_a_comparison_says_how_clear_its_winner_is(tab, tmp_path):
    flags = "--planners", "lawnmower,random", "--fusions", "rbcm", "--seeds", 2, "--jobs", 1
    best = succeed("compare", mission_file(tmp_path, robots=1), *flags, out=tmp_path / "out")[
        "cases"
    ][0]
    rmse = pd.read_csv(tmp_path / "out/runs.csv").pivot(index="seed", columns="planner").rmse
    said = tab.open_report(tmp_path / "out")
    assert f"that of {best['planner']}" in said
    explained = tab.page.locator("#legend dt").all_text_contents()
    assert {*explained} == {*tab.page.locator("th").all_text_contents()[2:]}
    assert f"on {(rmse.idxmin(axis=1) == best['planner']).sum()} of 2 seeds" in said
    assert (
        tab.page.locator(".chart .legendtext").all_text_contents()[0] == f"{best['planner']} + rbcm"
    )


def test_a_drive_s_report_has_its_tracks_and_owns_up_to_having_no_reference(tab, tmp_path):
    t = np.arange(200) / 10
    log = {"t": t, "odom_x": t, "odom_y": 0 * t, "odom_yaw": 0 * t, MARKUP: np.sin(t)}
    pd.DataFrame(log).to_csv(tmp_path / "drive.csv", index=False)
    succeed("localize", tmp_path / "drive.csv", out=tmp_path / "out")
    assert "no reference" in tab.open_report(tmp_path / "out")
    tab.page.get_by_label("Time").fill("10")
    tab.until("plot.data.some(({marker, x}) => marker?.size === 15 && Math.abs(x[0] - 10) < 0.5)")
    assert tab.page.locator("b, img").count() == 0


def test_without_plotly_a_report_has_still_pictures_and_says_what_to_install(
    tab, tmp_path, monkeypatch, request
):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    scripts.plotly_script.cache_clear()
    request.addfinalizer(scripts.plotly_script.cache_clear)
    succeed(
        "simulate",
        mission_file(tmp_path, budget=15, channel=MARKUP),
        "--no-ros",
        out=tmp_path / "out",
    )
    tab.open_report(tmp_path / "out")
    tab.shows("body", "apt install python3-plotly")
    assert tab.page.evaluate("[...document.images].map((each) => each.naturalWidth)") == [1200, 600]


def test_a_third_input_gives_slices_and_long_numbers_and_dates_stay_readable(tab, tmp_path):
    depth, days, x = np.random.default_rng(0).random((3, 80))
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta((100 * days).round(), "D")
    log = {"date": dates, "depth": depth, "heat": x, "field": 48_000 + (depth + days + x) / 100}
    pd.DataFrame(log).to_csv(tmp_path / "log.csv", index=False)
    flags = "--inputs", "date,depth,heat", *ONE_KERNEL
    succeed("map", tmp_path / "log.csv", *flags, out=tmp_path / "out")
    assert "depends on date, depth and heat" in tab.open_report(tmp_path / "out")
    assert all(
        text.startswith("202") and text[4] == "-" for text in tab.get("plot.layout.xaxis.ticktext")
    )
    bar, plot = (tab.page.locator(each).bounding_box() for each in (".colorbar", ".map-plot"))
    assert bar["x"] + bar["width"] <= plot["x"] + plot["width"]
    grid = pd.read_csv(tmp_path / "out/predictions.csv")
    name = tab.page.locator("option").all_text_contents()[-2]
    last = grid[np.isclose(grid.heat, float(name.removeprefix("field at heat ")))]
    tab.page.get_by_label("Channel").select_option(name)
    tab.until(f"Math.abs(plot.data[0].z[0][0] - {last.field_mean.iloc[0]}) < 2e-3")


def test_refined_degrees_are_drawn_as_degrees(tab, lake, tmp_path):
    succeed("refine", lake[0].parent / "log.csv", "--position-std", 1, out=tmp_path)
    assert " m (RMS)" in tab.open_report(tmp_path)
    read = tab.values_at(10.001, 60.0005, "longitude")
    assert read == pytest.approx({"latitude": 60.0005, "longitude": 10.001}, abs=1e-5)
