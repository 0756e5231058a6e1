"""`init` and `plan` on real shorelines: the reservoir, and any outlines that you name."""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import data_folder, in_parallel, measure, print_table

# isort: split
import numpy as np
import pandas as pd
import shapely
import yaml
from scipy.spatial import KDTree

from gp_sensing.geometry.zones import Zone
from gp_sensing.io import load_mission
from gp_sensing.io.outlines.drawn import drawn_site, read_features
from gp_sensing.io.outlines.mission_text import mission_text
from gp_sensing.mission import parse_mission
from gp_sensing.mission.config.vehicle import AutopilotSettings
from gp_sensing.mission.draft import Site, draft_mission
from gp_sensing.mission.waypoints.expected_uncertainty import assumed_prior
from gp_sensing.mission.waypoints.margins import margin_of
from gp_sensing.mission.waypoints.trips import plan_route
from gp_sensing.planning.coverage.gaps import along

BUDGET, RESERVOIR = 80_000, 9.25e6  # other water gets as many lanes across it, for its size
MAIN = "import sys; from gp_sensing.cli.main import main; sys.exit(main())"


def site_of(path: Path) -> Site:
    return drawn_site(
        read_features(path, None, planar=False), None, lambda text: None, planar=False
    )


def from_launch(site: Site, share: float) -> list[float]:
    """The figures of one route, from a launch that share of the way round the shore."""
    water, budget = site.ground, BUDGET * np.sqrt(site.ground.area / RESERVOIR)
    launch = np.array(water.exterior.interpolate(share, normalized=True).coords[0])
    draft = draft_mission(replace(site, start=launch, start_is_given=True), "boat", 1, None, budget)
    values = yaml.safe_load(mission_text(draft, AutopilotSettings(vehicle="boat"), [], []))
    mission = parse_mission(values | {"planner": "lawnmower"})
    route = plan_route(
        mission, mission.robots[0], assumed_prior(mission), margin=margin_of(mission)
    )
    half, line = water.area / budget / 2, shapely.LineString(route.points)
    gaps = KDTree(along(route.points, half / 20)[0]).query(Zone(water).grid(half / 4))[0]
    return [
        *(
            mission.area.area / water.area,
            (line - water).length,
            np.hypot(*(route.points[0] - launch)),
        ),
        *(np.quantile(gaps, 0.95) / half, gaps.mean(), half / 2, line.length / budget),
    ]


def cover(paths: list[Path], launches: int) -> None:
    rows = []
    for path in paths:
        site, shares = site_of(path), (np.arange(launches) + 0.5) / launches
        runs = pd.DataFrame(in_parallel(from_launch, [(site, share) for share in shares]))
        corners, islands = shapely.get_num_coordinates(site.ground), len(site.ground.interiors)
        rows.append(
            [
                path.parent.name if path.stem == "outline" else path.stem,
                f"{corners}, {islands}",
                runs[0].min(),
                runs[1].max(),
                runs[2].max(),
            ]
        )
        rows[-1] += [
            runs[3].median(),
            runs[3].max(),
            runs[4].median(),
            runs[4].max(),
            runs[5][0],
            runs[6].min(),
        ]
    headings = [
        "Outline",
        "Corners, islands",
        "Share of the water kept",
        "Over land (m)",
        "Start moved (m)",
    ]
    headings += ["95% within (half-gaps)", "Worst", "Mean distance (m)", "Worst", "Ideal"]
    print_table([*headings, "Least budget used"], rows)


def cost(folder: Path, outline: Path, budget: float, **environment: str) -> list[Any]:
    mission, flags = folder / "m.yaml", ["--vehicle", "boat", "--budget", budget, "--force"]
    commands = ["init", outline, mission, *flags], ["plan", mission, "--out", folder / "out"]
    seconds, megabytes = zip(
        *(measure(sys.executable, "-P", "-c", MAIN, *each, **environment) for each in commands),
        strict=True,
    )
    return [sum(seconds), max(megabytes)]


def costs(outline: Path, before: Path | None) -> None:
    site, rng = site_of(outline), np.random.default_rng(0)
    # Ten times the corners, each a little off the line, so that none can simply be dropped.
    fine = site.ground.segmentize(
        site.ground.length / shapely.get_num_coordinates(site.ground) / 9.5
    )
    fine = shapely.transform(
        fine, lambda p: site.origin.degrees(p + 0.05 * np.sin(p[:, ::-1] * rng.uniform(50, 60)))
    )
    with tempfile.TemporaryDirectory() as name:
        (finer := Path(name, "fine.geojson")).write_text(shapely.to_geojson(fine))
        rows = [["The reservoir, 80 km", *cost(Path(name), outline, BUDGET)]]
        rows.append(["Ten times the budget", *cost(Path(name), outline, 10 * BUDGET)])
        rows.append(["Ten times the corners", *cost(Path(name), finer, BUDGET)])
        assert shapely.get_num_coordinates(load_mission(Path(name, "m.yaml")).area.shape) > 40_000
        if before:
            rows.append([before.name, *cost(Path(name), outline, BUDGET, PYTHONPATH=str(before))])
    print_table(
        ["`init` and `plan`", "Seconds", "MB", "Time / the first"],
        [[*r, r[1] / rows[0][1]] for r in rows],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outlines", nargs="*", type=Path)
    parser.add_argument("--launches", type=int, default=50)
    parser.add_argument("--before", type=Path, help="a checkout of an earlier release, to time too")
    arguments = parser.parse_args()
    reservoir = [data / "reservoir/outline.geojson"] if (data := data_folder()) else []
    if arguments.launches:
        cover([*reservoir, *arguments.outlines], arguments.launches)
    for outline in reservoir:
        costs(outline, arguments.before)


if __name__ == "__main__":
    main()
