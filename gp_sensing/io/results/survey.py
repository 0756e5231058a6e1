"""The results of a mission, as a folder."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.errors import InputError
from gp_sensing.findings.answer import Answer
from gp_sensing.findings.draws import ErrorModel
from gp_sensing.findings.ground import Ground
from gp_sensing.findings.handover import Handover
from gp_sensing.findings.volume import find_volume
from gp_sensing.geometry.grid import GridMap, grid_points
from gp_sensing.geometry.zones import Zone
from gp_sensing.gp.serialisation import build_prior, describe_prior
from gp_sensing.io.frame import Frame
from gp_sensing.io.results.answers import answer_arrays, mission_errors, mission_ground, save_answer
from gp_sensing.io.results.divisions import load_divisions, save_divisions
from gp_sensing.io.results.folder import write_settings
from gp_sensing.io.results.geojson import save_geojson
from gp_sensing.io.results.handover import save_crossings, save_handover, unit_in
from gp_sensing.io.results.map_command import save_outliers
from gp_sensing.io.results.map_npz import load_map, read_arrays, save_map
from gp_sensing.io.results.netcdf import plane_axes, save_netcdf, time_axis
from gp_sensing.io.results.rasters import grid_layers, projected_system, raster_grid, save_rasters
from gp_sensing.io.tables.reader import read_table
from gp_sensing.io.tables.writer import write_table
from gp_sensing.io.text import read_text
from gp_sensing.io.yaml_file import read_yaml
from gp_sensing.mission import Mission, Report, parse_mission
from gp_sensing.mission.events import read_events
from gp_sensing.mission.protocol import ExpertState
from gp_sensing.mission.samples import Samples
from gp_sensing.mission.station.assignment import Division
from gp_sensing.mission.station.team_map import TeamMap, Treated
from gp_sensing.mission.track import Track

# The columns of a simulated robot's track: time, metres really driven, where it was, where it
# believed that it was, and where odometry alone put it.
TRACK_COLUMNS = ("t", "distance", "true_x", "true_y", "x", "y", "odom_x", "odom_y")
SCALARS = ("robot", "sequence", "finished", "spent", "distance")


@dataclass(frozen=True)
class Survey:
    """A mission's results: the robots' reports, with the best positions, and the fused map."""

    mission: Mission
    reports: list[Report]
    map: GridMap | None  # None if there is no sample, of a robot or of an earlier survey
    treated: Sequence[Treated] = ()  # how each channel was mapped
    tracks: dict[str, Array] = field(default_factory=dict)  # in simulation only
    divisions: Sequence[Division] = ()  # of the ground, after the mission's own
    notes: Sequence[str] = ()  # warnings from whatever gathered the reports

    def zones_of(self, name: str) -> list[Zone]:
        """All the zones that a robot has had, in order."""
        later = [each.zones[name] for each in self.divisions if name in each.zones]
        return [self.mission.robot(name).zone, *later]

    @property
    def has_results(self) -> bool:
        """Whether a robot's sample is in the map. An earlier survey's map alone is no result."""
        return self.map is not None and any(len(report.samples) for report in self.reports)

    @property
    def warnings(self) -> list[str]:
        named = zip(self.mission.channel_names, self.treated, strict=False)
        return [*self.notes, *(text for name, each in named for text in each.warnings(name))]

    @cached_property
    def handover(self) -> Handover | None:
        """The volume and the contours of its area. Roads have none."""
        mission, grid = self.mission, self.map
        if grid is None or mission.roads or min(grid.mean.shape[1:]) < 2:
            return None
        volume, unit = find_volume(self._ground, self._errors), unit_in(mission.channel_name)
        return Handover(self._ground, mission.unit or unit, mission.contours, volume)

    @cached_property
    def _ground(self) -> Ground:
        assert self.map
        return mission_ground(self.mission, self.map)

    @cached_property
    def _errors(self) -> ErrorModel:
        return mission_errors(self.mission, self.reports, (*self.treated, Treated())[0])

    @cached_property
    def answer(self) -> Answer | None:
        """What the map says to the mission's `objective` and `until`, if it has either."""
        mission = self.mission
        if self.map is None or (mission.objective.kind == "map" and not mission.until):
            return None
        return Answer.of(self._ground, mission.objective, mission.until, lambda: self._errors)


def save_survey(folder: Path, survey: Survey) -> None:
    write_settings(folder, survey.mission.settings())
    if survey.tracks:
        save_tracks(folder, survey.tracks)
    if survey.divisions:
        save_divisions(folder, survey.divisions)
    if survey.map is None or not survey.has_results:
        return
    grid, reports = survey.map, survey.reports
    experts = [
        {key: getattr(r, key) for key in SCALARS}
        | describe_prior(r.prior)
        | r.state.describe()
        | {"events": [event.describe() for event in r.events]}
        for r in reports
    ]
    extra: dict[str, Array] = {f"samples_{k}": report.samples for k, report in enumerate(reports)}
    extra |= {f"track_{k}": r.track.rows for k, r in enumerate(reports) if len(r.track)}
    origin, named = survey.mission.origin, survey.mission.channels or ("value",)
    located = {"origin": [origin.lat, origin.lon]} if origin else {}
    extra |= answer_arrays(survey.answer)
    save_map(folder / "map.npz", grid, {"experts": json.dumps(experts), **extra, **located})
    frame, name = Frame.about(origin), survey.mission.raster_crs
    system = projected_system(name, frame, survey.mission.area.centre) if name else None
    save_rasters(
        folder, raster_grid(grid, frame), grid_layers(grid, extra.get("probability")), system
    )
    save_answer(folder, survey.answer)
    _save_series(folder, survey, frame)
    if survey.handover:
        save_handover(folder, survey.handover)
    if first := next((each.estimate for each in survey.treated), None):
        save_crossings(folder, first.samples.crossings, lambda X: {"x": X[:, 0], "y": X[:, 1]})
    samples = _by_robot(Samples.COLUMNS[:3], {report.robot: report.samples for report in reports})
    mapped = np.isfinite(grid.mean[0].ravel())
    x, y = grid_points(grid.x, grid.y)[mapped].round(9).T
    predictions = {"x": x, "y": y}
    for k, name in enumerate(named):
        samples[name] = np.concatenate([r.track.channel(r.samples, k) for r in reports])
        predictions[f"{name}_mean"] = grid.mean[k].ravel()[mapped]
        predictions[f"{name}_std"] = grid.std[k].ravel()[mapped]
    for columns in samples, predictions:
        if origin:
            lon, lat = origin.degrees(np.column_stack([columns["x"], columns["y"]])).round(9).T
            columns |= {"lat": lat, "lon": lon}
    for k, name in enumerate(named):
        for kind, bound in zip(("lower", "upper"), grid.interval, strict=True):
            predictions[f"{name}_{kind}"] = bound[k].ravel()[mapped]
    if "probability" in extra:
        predictions[f"{named[0]}_probability"] = extra["probability"].ravel()[mapped]
    write_table(folder / "samples.csv", samples)
    # The estimator's rows begin with the robots' samples, in the order of samples.csv.
    count, estimates = len(samples["t"]), zip(named, survey.treated, strict=False)
    verdicts = {n: c.estimate.samples.verdicts[:count] for n, c in estimates if c.estimate}
    places = {key: column for key, column in samples.items() if key not in named}
    save_outliers(
        folder, verdicts, samples, lambda rows: {k: np.asarray(c)[rows] for k, c in places.items()}
    )
    write_table(folder / "predictions.csv", predictions)
    if origin:
        save_geojson(folder / "survey.geojson", survey.mission, reports)


def _save_series(folder: Path, survey: Survey, frame: Frame) -> None:
    """The maps of a watch."""
    mission, channels = survey.mission, {}
    for name, each in zip(mission.channel_names, survey.treated, strict=False):
        if each.series:
            unit = (name == mission.channel_name and mission.unit) or unit_in(name)
            channels[name], times = (each.series.layers, unit), each.series.times
    if channels:
        axes = time_axis(times), *plane_axes(frame, *mission.axes())
        save_netcdf(folder / "series.nc", frame, axes, channels)


def save_tracks(folder: Path, tracks: dict[str, Array]) -> None:
    rounded = {name: rows.round(6) for name, rows in tracks.items()}
    write_table(folder / "tracks.csv", _by_robot(TRACK_COLUMNS, rounded))


def _by_robot(columns: tuple[str, ...], rows: dict[str, Array]) -> dict[str, Any]:
    names = [name for name, block in rows.items() for _ in block]
    numbers = np.vstack(list(rows.values())).T
    return {"robot": names, **dict(zip(columns, numbers, strict=False))}


def load_reports(folder: Path, mission: Mission) -> list[Report]:
    arrays, reports = read_arrays(path := folder / "map.npz"), []
    try:
        for k, expert in enumerate(json.loads(str(arrays["experts"]))):
            scalars = {key: expert.pop(key) for key in SCALARS}
            scalars["events"] = read_events(expert.pop("events", ()))
            prior = build_prior(expert, mission.dimensions)
            samples, track = arrays[f"samples_{k}"], Track().extended(arrays.get(f"track_{k}", ()))
            state = ExpertState.built(expert, mission.dimensions)
            reports.append(
                Report(
                    **scalars, samples=samples.view(Samples), prior=prior, track=track, state=state
                )
            )
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} does not hold the robots' reports of a mission") from None
    return reports


def _saved_mission(path: Path) -> Mission:
    values = read_yaml(path)
    # Settings that lack this key are of a release whose committees all had the paper's form.
    values = {"as_published": True} | values if isinstance(values, dict) else values
    try:
        return parse_mission(values, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_survey(folder: Path) -> Survey:
    grid, mission = load_map(folder / "map.npz"), _saved_mission(folder / "settings.yaml")
    reports, tracks = load_reports(folder, mission), {}
    if (folder / "tracks.csv").exists():
        table = read_table(folder / "tracks.csv")
        rows, names = (
            table.numbers(TRACK_COLUMNS),
            np.array([line.partition(",")[0] for line in read_text(table.path).split()[1:]]),
        )
        tracks = {name: rows[names == name] for name in dict.fromkeys(names)}
    treated = TeamMap(mission).treat(reports)
    return Survey(mission, reports, grid, treated, tracks, load_divisions(folder, mission))
