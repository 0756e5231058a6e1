"""The best estimate of a whole path, once it has been driven."""

from typing import NamedTuple

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.geometry.poses import wrap
from gp_sensing.localization.graph import drift
from gp_sensing.localization.graph.loops import Loops
from gp_sensing.localization.graph.matching import PassError
from gp_sensing.localization.graph.pose_graph import PoseGraph
from gp_sensing.localization.graph.record import DriveRecord, carried
from gp_sensing.localization.graph.stretches import SAMPLES
from gp_sensing.localization.settings import LocalizerSettings

# The graph takes closures to be independent, though neighbours share their older samples and their
# pass. So its covariance is multiplied by this, and the map's own error is added, in strides.
SHARED_ERROR, MAP_ERROR = 1.5, 0.1
# The noise in heading and in position, over the settings', of odometry that errs by a steady turn.
STEADY = 0.25, 2.0
STRAY = 0.005  # metres for each metre, by which such odometry misses a place all the same
TURNS = 401  # steady turns that are tried
MARKS = 100  # knots along a path that has no graph of its own


class SmoothedPath(NamedTuple):
    """A pose and its covariance for each step of the odometry."""

    t: Array
    poses: Array
    covariances: Array


def refined(loops: Loops) -> Loops:
    """The likeliest of three graphs: this one, and two that are built anew in hindsight.

    A graph that grows can miss a loop while the fields are little known, or be held by a false one.
    One new graph begins with the noise that this has learned. The other supposes that the odometry
    errs by little but a steady turn.
    """
    loops.advance()
    stretches = loops.stretches
    fresh, steady = (
        Loops(loops.record, stretches.stride, stretches.fields, loops.settings) for _ in range(2)
    )
    fresh.take_lessons_from(loops)
    fresh.advance()
    candidates = [loops, fresh]
    if hunch := _steady_turn(loops):
        steady.graph.bias, steady.graph.noise = hunch[0], np.array(STEADY)
        steady.pass_error = PassError(0.05, 0.4)  # its places were recognised on like headings
        steady.hunch = steady.graph.bias_prior = hunch
        steady.advance()
        steady.hunch = None
        candidates.append(steady)
    for each in candidates * 2:
        each.review(finely=True)
    # A new graph that only agrees with the odometry has nothing to add but a false certainty.
    candidates = [each for each in candidates if each is loops or each.shows_drift(already=False)]
    best = max(candidates, key=lambda each: each.merit)
    best.review(finely=True)
    return best


def _steady_turn(loops: Loops) -> tuple[Array, Array] | None:
    """A narrow prior of the bias, about the turn a metre that joins the most recognised places."""
    if not loops.recogniser.seen:
        return None
    graph, stretches, (mean, std) = loops.graph, loops.stretches, loops.graph.bias_prior
    samples, twins, scores = np.array(loops.recogniser.seen).T
    ends = (np.array([samples, twins]) + 0.5) / SAMPLES
    slack = 2 * stretches.stride + STRAY * stretches.stride * (samples - twins)
    points = stretches.points.mean(axis=1)[np.array([samples, twins], int)]
    reckoned, support = loops.record.poses[stretches.rows], []
    turns = std[0] * np.sinh(np.linspace(-4, 4, TURNS)) / 9  # finest near zero, and up to 3 stds
    for turn in turns:
        steps = graph.links.step + graph.links.by_bias @ np.add(mean, [turn, 0, 0])
        here, there = carried(reckoned, drift.integrate(reckoned[0], steps), ends, points)[0]
        support.append(scores @ np.exp(-0.5 * (np.abs(here - there) / slack) ** 2))
    best = int(np.argmax(support))
    narrow = np.minimum(std, [3 * np.gradient(turns)[best], std[1] / 10, std[2] / 3])
    return np.add(mean, [turns[best], 0, 0]), narrow


def widened(covariance: Array, loops: Loops | None, corrected: bool) -> Array:
    """The covariance to state, given that of the graph's posterior."""
    if not (loops and corrected):
        return covariance
    return (
        SHARED_ERROR * covariance + np.diag([1, 1, 0]) * (MAP_ERROR * loops.stretches.stride) ** 2
    )


def whole_path(
    record: DriveRecord, loops: Loops | None, corrected: bool, settings: LocalizerSettings
) -> tuple[Array, Array]:
    """The pose at each row of the record, and its covariance.

    Unless the field has shown that it drifts, the path is the odometry's.
    """
    if loops and (loops.closed or corrected):
        graph, rows = loops.graph.copy(), list(loops.stretches.rows)
    else:
        graph = PoseGraph(
            record.poses[0], drift.bias_prior(record.poses[:1], np.zeros(1), settings)
        )
        rows = [0]
    ends = np.unique(np.linspace(rows[-1], len(record) - 1, 2 if rows[-1] else MARKS).astype(int))
    for end in ends[1:]:
        part = slice(rows[-1], end + 1)
        graph.extend(drift.link(record.poses[part], record.exposed[part], settings))
        rows.append(end)
    if len(rows) == 1:
        return record.poses.copy(), np.zeros((1, 3, 3))
    graph.solve()
    knots = graph.poses if corrected else record.poses[rows]
    errors = (graph.paths() - knots).transpose(1, 2, 0)
    errors[:, 2] = wrap(errors[:, 2])
    at_knots = (errors @ errors.swapaxes(1, 2) / errors.shape[2]).reshape(-1, 9)
    every = np.arange(len(record))
    covariances = np.column_stack([np.interp(every, rows, entry) for entry in at_knots.T])
    poses = record.carried(rows, knots, every) if corrected else record.poses.copy()
    poses[:, 2] = wrap(poses[:, 2])
    return poses, widened(covariances.reshape(-1, 3, 3), loops, corrected)
