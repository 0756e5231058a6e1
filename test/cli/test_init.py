import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from helpers import assert_refused, data, gp_sensing_here, succeed
from jsonschema import Draft7Validator
from pyproj import Transformer
from shapely.geometry import mapping

from gp_sensing.geometry.geodesy import Projection
from gp_sensing.io import load_mission
from gp_sensing.io.outlines.mission_text import SCHEMA_FILE

HERE = Projection(-33.9, 18.4)
SHORE = shapely.Polygon([[0, 0], [200, 0], [200, 60], [120, 60], [120, 150], [0, 150]])
ISLAND = shapely.box(40, 50, 70, 80)
LAKE = SHORE - ISLAND
VALIDATOR = Draft7Validator(json.loads(SCHEMA_FILE.read_text()))


def geojson(*shapes, convert=HERE.degrees, names=(), **members):
    features = [
        {"type": "Feature", "geometry": mapping(shapely.transform(shape, convert))}
        | {"properties": {"Name": names[k]} if names else None}
        for k, shape in enumerate(shapes)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features} | members)


def places(line, form="{},{},0"):
    pairs = HERE.degrees(shapely.get_coordinates(line))
    return "<coordinates>" + "\n\t".join(form.format(*p) for p in pairs) + "</coordinates>"


def polygon(shape, form="{},{},0"):
    rings = [("outer", shape.exterior), *(("inner", ring) for ring in shape.interiors)]
    sides = (
        f"<{side}BoundaryIs><LinearRing>{places(ring, form)}</LinearRing></{side}BoundaryIs>"
        for side, ring in rings
    )
    return f"<Polygon>{''.join(sides)}</Polygon>"


def kml(*geometries):
    marks = "".join(f"<Placemark><name>Lac é</name>{each}</Placemark>" for each in geometries)
    head = '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{head}<Document><Folder><gx:undeclared/>{marks}</Folder></Document></kml>"


def init(folder, text, *flags, name="outline"):
    if text is not None:
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return gp_sensing_here("init", name, "m.yaml", *flags, cwd=folder)


def made(folder, text, *flags, name="outline", frame=HERE):
    """The mission, and its area in the metres of the test's own frame."""
    result = init(folder, text, *flags, name=name)
    assert result.returncode == 0, result.stderr
    VALIDATOR.validate(yaml.safe_load((folder / "m.yaml").read_text()))
    mission = load_mission(folder / "m.yaml")
    return mission, shapely.transform(mission.area.shape, lambda p: ours(mission, p, frame))


def ours(mission, points, frame=HERE):
    return frame.metres(mission.origin.degrees(points)) if mission.origin else points


def utm(points):
    to_utm = Transformer.from_crs(4326, 32734, always_xy=True)
    return np.column_stack(to_utm.transform(*HERE.degrees(points).T))


def line(shape):
    return shapely.LineString(shape.exterior.coords)


def halves(shape):
    corners = shape.exterior.coords
    return shapely.LineString(corners[:4]), shapely.LineString(corners[3:][::-1])


NAMED_CRS = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32734"}}
FORMS = {
    "a hole": geojson(LAKE),
    "a bare geometry": json.dumps(json.loads(geojson(LAKE))["features"][0]["geometry"]),
    "the island first": geojson(ISLAND, SHORE),
    "an island as a part": geojson(shapely.MultiPolygon([SHORE, ISLAND])),
    "a collection": geojson(shapely.GeometryCollection([LAKE, shapely.Point(900, 900)])),
    "closed lines": geojson(line(SHORE), line(ISLAND)),
    "lines in pieces": geojson(*halves(SHORE), *halves(ISLAND)),
    "twice, and a pond on the island": geojson(LAKE, LAKE, shapely.box(50, 60, 55, 65)),
    "a shore line too": geojson(LAKE, line(SHORE)),
    "altitudes": json.dumps(mapping(shapely.force_3d(shapely.transform(LAKE, HERE.degrees), 512))),
    "a crs": geojson(LAKE, convert=utm, crs=NAMED_CRS),
    "kml": kml(polygon(LAKE)),
    "kml with spaces": "\n" + kml(polygon(LAKE, "{}, {}")),
    "kml with prefixes": kml(polygon(LAKE))
    .replace("<", "<k:")
    .replace("<k:/", "</k:")
    .replace("k:?", "?"),
    "kml in utf-16": kml(polygon(LAKE)).replace("UTF-8", "UTF-16").encode("utf-16"),
    "kml paths": kml(*(f"<LineString>{places(s.exterior)}</LineString>" for s in (SHORE, ISLAND))),
    "kml multigeometry": kml(f"<MultiGeometry>{polygon(SHORE)}{polygon(ISLAND)}</MultiGeometry>"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_to_draw_a_lake_with_an_island_gives_the_same_ground(tmp_path, form):
    mission, area = made(tmp_path, FORMS[form])
    assert area.symmetric_difference(LAKE).area < 1e-4 * LAKE.area
    assert len(mission.no_go) == 1


def test_projected_and_plain_metres_need_to_be_named(tmp_path):
    projected, plain = geojson(LAKE, convert=utm), geojson(LAKE, convert=lambda p: p / 4)
    assert_refused(init(tmp_path, projected), "--crs")
    assert made(tmp_path, projected, "--crs", "EPSG:32734")[1].hausdorff_distance(LAKE) < 0.01
    assert_refused(init(tmp_path, plain, "--force"), "--coordinates planar")
    mission, area = made(tmp_path, plain, "--force", "--coordinates", "planar")
    assert (mission.origin, area.bounds) == (None, (0, 0, 50, 37.5))


@pytest.mark.parametrize("cut", [False, True])
def test_a_lake_on_the_date_line_is_whole(tmp_path, cut):
    frame = Projection(-16.8, 179.9995)
    whole = shapely.transform(LAKE, lambda p: np.mod(frame.degrees(p), [360, -90]))
    parts = [whole & shapely.box(w, -90, w + 180, 90) for w in (0, 180)] if cut else [whole]
    parts = [
        shapely.transform(
            p, lambda q, p=p: q - [360, 0] * ((q[:, :1] > 180) | (p.bounds[0] >= 180))
        )
        for p in shapely.get_parts(parts)
    ]
    text = geojson(shapely.MultiPolygon(parts), convert=lambda p: p)
    assert made(tmp_path, text, frame=frame)[1].hausdorff_distance(LAKE) < 0.01


def test_plan_takes_a_google_earth_file_s_mission_as_it_is(tmp_path):
    with zipfile.ZipFile(tmp_path / "my lake.kmz", "w") as archive:
        archive.writestr("files/icon.png", b"\x89PNG")
        slipway = f"<Point>{places(shapely.Point(205, 30))}</Point>"
        archive.writestr("doc.kml", kml(polygon(LAKE), slipway))
    result = init(tmp_path, None, "--vehicle", "boat", "--firmware", "px4", name="my lake.kmz")
    assert result.stdout.endswith("gp-sensing plan m.yaml\n")
    assert (
        (tmp_path / "m.yaml")
        .read_text()
        .startswith(f"# yaml-language-server: $schema={SCHEMA_FILE.as_uri()}\n")
    )
    summary = succeed("plan", tmp_path / "m.yaml", out=tmp_path / "out")
    assert (summary["autopilot"]["vehicle"], summary["autopilot"]["firmware"]) == ("boat", "px4")
    assert summary["warnings"] == []
    assert summary["relative_std"]["rms"] < 0.2
    route = HERE.metres(pd.read_csv(tmp_path / "out/boat.csv")[["lon", "lat"]].to_numpy())
    assert LAKE.buffer(-1.9).covers(shapely.LineString(route))
    assert route[[0, -1]] == pytest.approx(np.array([[197, 30]] * 2), abs=0.1)


def test_a_copter_s_height_reaches_plan_whose_flags_replace_the_mission_s(tmp_path):
    field = geojson(shapely.box(0, 0, 40, 30))
    assert_refused(init(tmp_path, field, "--vehicle", "copter"), "--altitude")
    made(tmp_path, field, "--altitude", 25, "--budget", 90)
    for flags, expected in ([], ["copter", 25]), (["--vehicle", "boat"], ["boat", 0]):
        autopilot = succeed("plan", tmp_path / "m.yaml", *flags, out=tmp_path / "out")["autopilot"]
        assert [autopilot["vehicle"], autopilot["altitude"]] == expected


@pytest.mark.oldest
@pytest.mark.parametrize(("channel", "margin"), [(3, 1), (0.4, 2)])
def test_a_traced_shore_is_kept_but_for_what_cannot_be_reached(tmp_path, channel, margin):
    turn = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    radius = 300 + 60 * np.sin(3 * turn) + 2 * np.sin(171 * turn)
    shore = shapely.Polygon(np.column_stack([radius * np.cos(turn), radius * np.sin(turn)]))
    pool, way = shapely.box(340, -40, 420, 40), shapely.box(0, -channel / 2, 350, channel / 2)
    lake = shapely.union_all([shore, way, pool]) - ISLAND.buffer(9)
    mission, area = made(tmp_path, geojson(lake), "--robots", 3, "--start=-33.9,18.4")
    assert lake.buffer(0.01).covers(area)
    assert area.area > 0.995 * (lake if channel > 1 else lake - pool).area
    assert (area.intersects(pool), mission.autopilot.margin) == (channel > 1, margin)
    assert [robot.name for robot in mission.robots] == ["rover1", "rover2", "rover3"]
    assert ours(mission, mission.robots[2].start[:2]) == pytest.approx([0, 0], abs=0.01)


def test_a_line_in_the_area_is_an_obstacle_and_one_along_its_edge_is_not(tmp_path):
    pier, quay = shapely.LineString([[0, 20], [150, 20]]), shapely.LineString([[0, 0], [200, 0]])
    result = init(tmp_path, geojson(LAKE, pier, quay, names=["Lake", "Pier", "Quay"]))
    assert "obstacles: 'Pier'\n" in result.stderr
    succeed("plan", tmp_path / "m.yaml", out=tmp_path / "out")
    route = HERE.metres(pd.read_csv(tmp_path / "out/rover.csv")[["lon", "lat"]].to_numpy())
    assert shapely.LineString(route).distance(pier) > 1.99
    assert np.any((route[:, 0] < 60) & (route[:, 1] < 20))


def test_the_route_begins_at_a_launch_up_a_creek_and_one_on_land_is_refused(tmp_path):
    creek = shapely.LineString([[10, 140], [10, 190], [60, 190], [60, 220]]).buffer(1.5)
    text, launch = geojson(LAKE | creek), np.array([60.0, 215])
    lon, lat = HERE.degrees(launch)
    made(tmp_path, text, f"--start={lat},{lon}")
    succeed("plan", tmp_path / "m.yaml", out=tmp_path / "out")
    route = HERE.metres(pd.read_csv(tmp_path / "out/rover.csv")[["lon", "lat"]].to_numpy())
    assert route[[0, -1]] == pytest.approx(np.array([launch] * 2), abs=0.1)
    assert (LAKE | creek).buffer(-0.3).covers(shapely.LineString(route))
    lon, lat = HERE.degrees(np.array([170.0, 110]))
    assert_refused(init(tmp_path, text, "--force", f"--start={lat},{lon}"), "would cross land")


@pytest.mark.parametrize("name", ["lake.shp", "lake.gpkg", "lake.zip"])
def test_gis_files_give_their_ground_in_their_own_crs(tmp_path, name):
    raw = pytest.importorskip("pyogrio.raw")
    shapes = shapely.to_wkb([shapely.transform(each, utm) for each in (SHORE, ISLAND)])
    names, path = [np.array(["Lake", "Rock"], dtype=object)], tmp_path / name.replace("zip", "shp")
    raw.write(str(path), shapes, names, ["NAME"], geometry_type="Polygon", crs="EPSG:32734")
    if name.endswith("zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for end in "shp", "shx", "dbf", "prj":
                archive.write(tmp_path / f"lake.{end}", f"in here/lake.{end}")
    assert made(tmp_path, None, name=name)[1].hausdorff_distance(LAKE) < 0.01
    raw.write(
        str(path := tmp_path / "one.gpkg"),
        shapes[:1],
        [],
        [],
        geometry_type="Polygon",
        crs="EPSG:32734",
    )
    (tmp_path / "m.yaml").write_text("{area: one.gpkg, robots: 1, budget: 900}")
    assert load_mission(tmp_path / "m.yaml").area.area == pytest.approx(SHORE.area, rel=1e-4)


def test_a_budget_that_is_far_too_small_is_warned_of(tmp_path):
    assert "more --budget" in init(tmp_path, kml(polygon(shapely.box(0, 0, 9e4, 9e4)))).stderr


def test_one_of_several_outlines_must_be_picked_and_its_name_stays_a_comment(tmp_path):
    fields = shapely.box(0, 0, 90, 90), shapely.box(90, 0, 150, 50), shapely.box(100, 20, 110, 30)
    text = geojson(*fields, names=["North", "South\nrecord: true\u2028seed: 4", "Barn"])
    assert_refused(init(tmp_path, text), "2 separate outlines", "1: North, 8,", "--pick")
    assert_refused(init(tmp_path, text, "--pick", "East"), "no outlines are called")
    for pick in "south", "2":
        mission, area = made(tmp_path, text, "--pick", pick, "--force")
        assert area.area == pytest.approx(2900, abs=1)
        assert (mission.record, mission.seed) == (False, 0)


def test_a_part_of_a_lake_is_not_taken_for_an_island_and_keeps_the_lake_s_own(tmp_path):
    part = shapely.box(5, 5, 115, 145)
    assert_refused(init(tmp_path, geojson(LAKE, part)), "--pick")
    assert made(tmp_path, None, "--pick", 2)[1].hausdorff_distance(part - ISLAND) < 0.01


def test_a_file_is_replaced_only_when_asked_and_only_by_a_sound_one(tmp_path):
    (tmp_path / "m.yaml").write_text("mine")
    assert_refused(init(tmp_path, geojson(LAKE)), "exists", "--force")
    assert_refused(init(tmp_path, None, "--force", "--start", "10,18"), "outside the area")
    assert_refused(init(tmp_path, None, "--force", "--robots", 2, "--budget", 5), "budget")
    assert_refused(gp_sensing_here("init", "m.yaml", "outline", cwd=tmp_path), "end in .yaml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.yaml", "outline"]
    assert (tmp_path / "m.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.kml", "", "is empty"),
        ("a.kml", kml(polygon(LAKE))[:-30], "not sound KML"),
        ("a.kml", kml(polygon(LAKE, "{} {}")), "expected longitude,latitude"),
        ("a.kml", kml(polygon(LAKE, "{},nan")), "not all finite"),
        ("a.kml", kml(f"<Point>{places(shapely.Point(0, 0))}</Point>"), "has no polygon"),
        ("a.kml", "<kml><NetworkLink/></kml>", "only links"),
        ("a.kml", '<!DOCTYPE k [<!ENTITY a "b">]><kml/>', "entities"),
        ("a.kmz", b"PK\x03\x04 cut short", "a.kmz"),
        ("a.geojson", geojson(LAKE)[:-9], "not sound GeoJSON"),
        ("a.geojson", '{"type": "Polygon", "coordinates": [[1, 2]]}', "not sound GeoJSON"),
        ("a.geojson", geojson(halves(SHORE)[0]), "no polygon or closed path"),
        ("a.dxf", "x", "as GeoJSON or KML"),
        ("a.shp", "x", "no shapefile"),
        ("a.shp", b"\0\0\x27\x0a cut short", "a.shp"),
        ("gone.kml", None, "cannot read"),
        ("a.csv", "x,y,v\n" + "".join(f"{k},{2 * k},{k}\n" for k in range(40)), "along one line"),
    ],
    ids=lambda each: f"{each!s:.20}",
)
def test_a_file_that_outlines_nothing_is_refused(tmp_path, name, text, message):
    assert_refused(init(tmp_path, text, name=name), message)
    assert not (tmp_path / "m.yaml").exists()


def survey_log(ground, gap=5.0, speed=1.2):
    """Lanes from side to side. The logger is off while the boat goes round the island."""
    lanes = [
        shapely.LineString([[-9, y], [999, y]][:: (-1) ** k])
        for k, y in enumerate(np.r_[1:150:gap])
    ]
    points = shapely.get_coordinates(shapely.segmentize(lanes, 1.0))
    points = points[shapely.contains_xy(ground, *points.T)]
    t = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()) / speed
    lon, lat = HERE.degrees(points + np.random.default_rng(0).normal(0, 0.1, points.shape)).T
    return pd.DataFrame({"time": t, "lat": lat, "lon": lon, "depth": 2 + np.sin(points[:, 0] / 40)})


@pytest.mark.oldest
def test_a_log_gives_the_ground_that_it_covered_with_its_start_and_speed(tmp_path):
    mission, area = made(tmp_path, survey_log(LAKE).to_csv(index=False), name="a.csv")
    assert area.area > 0.9 * LAKE.area
    assert not area.intersects(ISLAND.buffer(-5))
    assert SHORE.buffer(5).covers(area)
    assert mission.drive.speed == pytest.approx(1.2, abs=0.1)
    assert ours(mission, mission.robots[0].start[:2]) == pytest.approx([0, 0], abs=6)
    assert not mission.start_from


def test_a_walk_round_the_edge_gives_what_is_inside(tmp_path):
    x, y = shapely.get_coordinates(SHORE.exterior.segmentize(2)).T
    text = pd.DataFrame({"x": x, "y": y, "v": x}).to_csv(index=False)
    area = made(tmp_path, text, name="a.csv")[1]
    assert area.symmetric_difference(SHORE).area < 0.02 * SHORE.area


def test_the_log_is_offered_as_start_from_with_the_flags_that_read_it(tmp_path):
    text = survey_log(LAKE, gap=30).assign(heat=3.0).to_csv(index=False, header=False)
    flags, name = ["--columns", "time,lat,lon,depth,heat"], "a: #1.csv"
    result = init(tmp_path, text, *flags, "--start-from", name=name)
    assert (result.returncode, "--values" in result.stderr) == (2, True)
    asked = made(tmp_path, None, *flags, "--start-from", "--values", "depth", name=name)[0]
    assert asked.earlier.values.mean() == pytest.approx(2.5, abs=0.5)

    (tmp_path / "lake.kml").write_text(kml(polygon(LAKE)))
    result = gp_sensing_here("init", "lake.kml", name, "in/m.yaml", *flags, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    path = tmp_path / "in/m.yaml"
    path.write_text(path.read_text().replace("# start_from:\n# ", "start_from:\n"))
    offered = load_mission(path)
    assert offered.area.area == pytest.approx(LAKE.area, rel=1e-3)
    assert offered.earlier.counts.sum() == asked.earlier.counts.sum()


def test_a_real_boat_s_log_gives_its_three_armed_lake(tmp_path):
    log = data("lake/lake_gt.csv")
    mission = made(tmp_path, None, name=log, frame=Projection(35.3, -80.7))[0]
    track = mission.origin.metres(pd.read_csv(log).dropna().iloc[:, 2:].to_numpy() / 1e7)
    assert mission.area.area < 0.6 * shapely.MultiPoint(track).convex_hull.area
    assert shapely.intersects_xy(mission.area.shape.buffer(1), *track.T).mean() > 0.99
