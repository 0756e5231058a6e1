"""Grows a drive's pose graph a stretch at a time, and closes its loops."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from gp_sensing.arrays import Array
from gp_sensing.localization.graph.closures import Closure, stack
from gp_sensing.localization.graph.drift import bias_prior, link
from gp_sensing.localization.graph.fields import Field
from gp_sensing.localization.graph.matching import Matcher, PassError
from gp_sensing.localization.graph.pose_graph import PoseGraph
from gp_sensing.localization.graph.recognition import RECOGNISED, Recogniser, Run
from gp_sensing.localization.graph.record import DriveRecord
from gp_sensing.localization.graph.stretches import SAMPLES, Stretches
from gp_sensing.localization.settings import LocalizerSettings

WIDEST = 0.6  # stretch lengths: a gap with a larger std is left to the recogniser
KNOTS_A_SOLVE = 150  # a longer graph is solved less often, which bounds the mean cost of a stretch
# Log Bayes factors. They are high, since no real field is quite a GP and the search tries much.
CONVINCING = 8.0  # accepts a loop
DECISIVE, A_CLOSURE = 12.0, 0.1  # shows that the odometry drifts, with more for each closure
CERTAIN = 1e6  # the peak of a closure that must hold
HOPE = 3.0  # a run is dropped if the odometry counts this many times its score against it
TIED = 8  # the most stretches of a run that are tied to their older twins
PASS_ERRORS = 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 0.95
FINE_SENSOR = PassError(0.05, 0.05)  # tried too, until a loop has closed
# Where a gap's std is over a stride, several places may fit, and a Gaussian closure would claim
# too much. It is then kept only if its log likelihood ratio is above this.
STRIKING = 1.5
RECENT, ASTRAY = 6, -1.5  # it is lost if so many stretches in a row average this log ratio


class Loops:
    """The pose graph of a drive, for one stride."""

    def __init__(
        self, record: DriveRecord, stride: float, fields: list[Field], settings: LocalizerSettings
    ) -> None:
        self.record, self.settings = record, settings
        self.stretches = Stretches(record, stride, fields)
        self.graph = PoseGraph(record.poses[0], bias_prior(record.poses, record.seconds, settings))
        self.pass_error = PassError()
        self.hunch: tuple[Array, Array] | None = None  # a prior of the bias, in place of the usual
        self.log_ratios: dict[int, float] = {}  # of each matched stretch, against new ground
        self.recogniser = Recogniser(self.stretches)
        self._matched = 0  # the stretches before this have had their turn
        self._next_lesson = 4  # the number of closures at which the noise is learned again
        self._tried = 0.0, 0  # the score of the last run that failed, and the stretches by then
        self._as_reckoned: list[float] = []  # each stretch's log ratio, where the odometry puts it

    @property
    def lost(self) -> bool:
        """Whether it should be on known ground, and the readings keep saying that it is not."""
        latest = range(self._matched - RECENT, self._matched)
        return sum(self.log_ratios.get(k, 0.0) for k in latest) < RECENT * ASTRAY

    @property
    def closed(self) -> bool:
        """Whether its closures are too good to be chance."""
        return self.graph.log_evidence > DECISIVE / 2 + A_CLOSURE * len(self.graph.closures)

    @property
    def merit(self) -> float:
        """The score by which graphs of one drive are compared.

        It is the log evidence, with that of the stretches whose match was too vague for a closure.
        Closures are made where the path already lies, which flatters a pliant path. So, as with
        the Bayesian information criterion, each degree of freedom that they use counts against it.
        """
        vague = (ratio for k, ratio in self.log_ratios.items() if k not in self.graph.closures)
        cost = np.log(max(len(self.graph.closures), 1)) / 2 * self.graph.freedom_used()
        return float(self.graph.log_evidence + sum(vague) - cost)

    def shows_drift(self, *, already: bool) -> bool:
        """Whether the graph's path is surely better than the odometry's.

        It must explain the readings far better, and differ by more than the field can resolve.
        What has `already` been shown stands until the evidence has halved.
        """
        graph, stretches = self.graph, self.stretches
        reckoned, share = self.record.poses[stretches.rows], 0.5 if already else 1.0
        needed = share * (DECISIVE + A_CLOSURE * len(graph.closures))
        apart = np.hypot(*(graph.poses - reckoned)[:, :2].T).max()
        if graph.log_evidence < needed or apart < share * stretches.stride:
            return False
        matcher, exact = Matcher(stretches, reckoned, self.pass_error), self._as_reckoned
        for stretch in range(len(exact), len(stretches)):
            exact.append(matcher.log_ratio_in_place(stretch))
        return graph.log_evidence > needed + max(sum(exact), graph.evidence_if_exact())

    def take_lessons_from(self, other: "Loops") -> None:
        """Begin with the noise that another graph of this drive has learned."""
        self.graph.noise, self.pass_error = other.graph.noise, other.pass_error

    def take_path_from(self, other: "Loops") -> None:
        """Begin with the loops that another graph of this drive has closed."""
        self.take_lessons_from(other)
        stretches, theirs, graph = self.stretches, other.stretches, self.graph
        while stretches.due and self.record.travelled[theirs.rows[-1]] >= stretches.next_cut:
            self._extend()
        rows, self._matched = np.array(stretches.rows), len(stretches)
        graph.poses, graph.bias = (
            self.record.carried(theirs.rows, other.graph.poses, rows),
            other.graph.bias,
        )
        matcher = Matcher(stretches, graph.poses, self.pass_error)
        spread = min(stretches.stride, theirs.stride) ** 2 * np.eye(2)
        for stretch, twin in enumerate(theirs.along((rows[1:] + rows[:-1]) // 2).astype(int)):
            if twin in other.graph.closures and (blank := matcher.blank(stretch)):
                graph.closures[stretch] = matcher.match(blank, np.zeros(2), spread).closure
        self._next_lesson = max(self._next_lesson, len(graph.closures))

    def _extend(self) -> None:
        rows, record = self.stretches.cut(), self.record
        self.graph.extend(link(record.poses[rows], record.exposed[rows], self.settings))
        self.recogniser.advance()

    def advance(self) -> bool:
        """Take in what is new in the record. Returns whether the graph is solved to its end."""
        stretches, solved = self.stretches, False
        while stretches.due:
            self._extend()
            if solved := len(stretches) - self._matched > len(stretches) // KNOTS_A_SOLVE:
                self._close_loops()
        return solved

    def _close_loops(self) -> None:
        new, self._matched = range(self._matched, len(self.stretches)), len(self.stretches)
        self.graph.solve()
        if found := self._match(new):
            self.log_ratios |= found
            self.graph.solve()
        self._recognise()
        if len(self.graph.closures) >= self._next_lesson:
            self._next_lesson = int(1.5 * len(self.graph.closures))
            self.review()

    def review(self, *, finely: bool = False) -> None:
        """Match every stretch again, by all that is now known, and learn how noisy things are."""
        record = self.record
        self.graph.bias_prior = self.hunch or bias_prior(
            record.poses, record.seconds, self.settings
        )
        self.graph.solve(3)
        self._learn_pass_error()
        self._as_reckoned = []
        self.log_ratios = self._match(range(len(self.stretches)))
        self.graph.solve(3)
        if self.graph.log_evidence > DECISIVE:
            self.graph.learn_noise(1.4 if finely else 2.0, 2)

    def _cavities(
        self, matcher: Matcher, stretches: range | list[int]
    ) -> list[tuple[Closure, Array, Array]]:
        """Blank closures, each with its gap's mean and covariance by all but its own stretch."""
        blanks = [blank for k in stretches if (blank := matcher.blank(k))]
        if not blanks:
            return []
        graph, found = self.graph, []
        covariances = graph.gaps(stack(blanks))[1]
        earlier = [graph.closures.get(int(blank.knots[0]), blank) for blank in blanks]
        pulls, precisions = graph.pulls(stack(earlier))
        for blank, covariance, pull, own in zip(
            blanks, covariances, pulls, precisions, strict=True
        ):
            factor = np.linalg.cholesky(covariance + 1e-12 * np.eye(2))
            shares, axes = np.linalg.eigh(factor.T @ own @ factor)
            covariance = factor @ axes / (1 - shares).clip(0.1) @ axes.T @ factor.T
            if covariance.trace() < 2 * (WIDEST * self.stretches.length) ** 2:
                found.append((blank, -covariance @ pull, covariance))
        return found

    def _match(self, stretches: range) -> dict[int, float]:
        """Give those stretches new closures, and return their log likelihood ratios."""
        graph, ratios = self.graph, {}
        matcher = Matcher(self.stretches, graph.poses, self.pass_error)
        for cavity in self._cavities(matcher, stretches):
            stretch = int(cavity[0].knots[0])
            closure, ratios[stretch] = matcher.match(*cavity)
            narrow = cavity[2].trace() < 2 * self.stretches.stride**2
            if narrow or ratios[stretch] > STRIKING:
                graph.closures[stretch] = closure
            else:
                graph.closures.pop(stretch, None)
        return ratios

    def _learn_pass_error(self) -> None:
        """Step to a neighbouring value, if it explains the matched stretches better."""
        some = sorted(self.graph.closures)[:: len(self.graph.closures) // 16 + 1]
        matcher = Matcher(self.stretches, self.graph.poses, self.pass_error)
        cavities, memo = self._cavities(matcher, some), dict[tuple, Array]()

        @cache
        def evidence(pass_error: PassError) -> float:
            matcher = Matcher(self.stretches, self.graph.poses, pass_error, memo)
            return sum(matcher.match(*cavity).log_ratio for cavity in cavities)

        for name in PassError._fields:
            k = PASS_ERRORS.index(getattr(now := self.pass_error, name))
            steps = [now._replace(**{name: share}) for share in PASS_ERRORS[max(0, k - 1) : k + 2]]
            if evidence(best := max(steps, key=evidence)) > evidence(now) + 1:
                self.pass_error = best

    def _recognise(self) -> None:
        """Try the recogniser's best runs, and keep one that raises the evidence convincingly."""
        graph, stretches = self.graph, self.stretches
        centres = stretches.places(graph.poses).mean(axis=1)
        distances = np.abs(centres - centres[-1])
        reach = 4 * np.sqrt(graph.head_covariance()[:2, :2].trace()) + 2 * stretches.length
        runs = self.recogniser.best(distances < reach, 3)
        if not runs or runs[0].score < RECOGNISED:
            self._tried = 0.0, 0
            return
        tracking = len(stretches) - 1 in graph.closures
        tracking &= any(distances[run.last] < stretches.length for run in runs)
        score, then = self._tried
        if tracking or (runs[0].score < 1.4 * score and len(stretches) < then + TIED / 2):
            return
        self._tried = runs[0].score, len(stretches)
        runs = [run for run in runs if run.score > max(RECOGNISED, runs[0].score - 3)]
        trials = [trial for run in runs for trial in self._tied(run)]
        if trials:
            best, pass_error = max(trials, key=lambda trial: trial[0].log_evidence)
            if best.log_evidence > graph.log_evidence + CONVINCING:
                self.graph, self.pass_error, self._tried = best, pass_error, (0.0, 0)
                self.review()

    def _tied(self, run: Run) -> Iterator[tuple[PoseGraph, PassError]]:
        """The graph as it would be if the run were a loop, for each pass error worth trying."""
        stretches, tied, end = self.stretches, self.graph.copy(), len(self.stretches)
        own = range(end - min(max(run.length // SAMPLES, 1), TIED), end)
        matcher, std = Matcher(stretches, tied.poses, self.pass_error), stretches.stride
        for stretch in own:
            back = (SAMPLES * (end - stretch - 0.5) - 0.5) / max(run.length - 1, 1)
            twin = round(run.last + min(back, 1) * (run.first - run.last))
            tie = matcher.closure(stretch, np.array([twin]), np.ones(1))
            older = tied.poses[tie.knots[2:]]
            places = (matcher.centres[twin] - older[:, :2] @ [1, 1j]) * np.exp(-1j * older[:, 2])
            tied.closures[stretch] = tie._replace(
                places=np.append(tie.places[:2], places),
                root=np.eye(2) / std,
                peak=np.array(CERTAIN),
            )
        tied.solve(8)
        if self.graph.log_evidence + CERTAIN * len(own) - tied.log_evidence > HOPE * run.score:
            return
        for pass_error in [self.pass_error, *[FINE_SENSOR] * (not self.closed)]:
            trial, matcher = tied.copy(), Matcher(stretches, tied.poses, pass_error)
            for stretch in own:
                del trial.closures[stretch]
                if blank := matcher.blank(stretch):
                    found = matcher.match(blank, np.zeros(2), std**2 * np.eye(2))
                    trial.closures[stretch] = found.closure
            trial.solve(3)
            yield trial, pass_error
