"""The search tree of epsilon-BAL (Low et al. 2015, section 5).

A state is a path, and the measurements imagined along it. Its value is the greatest joint entropy
that the stages left can gather. Expectations over a measurement are means over truncated draws.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from gp_sensing.arrays import Array
from gp_sensing.planning.planners.bal_belief import HyperparameterBelief, entropy

Path = tuple[int, ...]
Moves = Callable[[Path], Sequence[int]]  # the candidates that can follow a path


@dataclass
class State:
    """A node of the search tree: a path, the belief after it, and bounds on its value."""

    path: Path
    weights: Array  # (hypotheses,)
    means: Array  # (hypotheses, candidates)
    lower: float
    upper: float
    actions: list["Action"] = field(default_factory=list)


@dataclass
class Action:
    """Eq. 6 for one next stop: a state for each draw. States are made when they are visited."""

    path: Path
    reward: float
    weights: Array  # (draws, hypotheses)
    surprises: Array  # (draws, hypotheses): in standard deviations
    bounds: Array  # (2, draws)
    states: dict[int, State] = field(default_factory=dict)

    @property
    def lower(self) -> float:
        return self.reward + float(self.bounds[0].sum()) / self.bounds.shape[1]

    @property
    def upper(self) -> float:
        return self.reward + float(self.bounds[1].sum()) / self.bounds.shape[1]


def draws(stages: int, count: int, rng: np.random.Generator) -> Array:
    """Random numbers, as (stages, 2, count): uniform ones that pick a hypothesis, and normal ones
    that give the measurement.

    They are stratified, and all states of a stage share them, so that few suffice to compare.
    """
    levels = rng.permuted(np.tile(np.arange(count), (stages, 2, 1)), axis=-1)
    levels = (levels + rng.uniform(0.01, 0.99, levels.shape)) / count
    normal = ndtri(levels[:, 1])
    normal -= normal.mean(axis=1, keepdims=True)
    levels[:, 1] = normal / np.maximum(normal.std(axis=1, keepdims=True), 1e-12)
    return levels


class BALSearch:
    """Searches the tree for the best next stop, in full (`solve`) or anytime (`refine`).

    Draws are truncated at `truncation` standard deviations of the predictive mixture.
    """

    def __init__(
        self, belief: HyperparameterBelief, moves: Moves, numbers: Array, truncation: float
    ) -> None:
        self._belief, self._moves = belief, moves
        self._draws, self._truncation = numbers, truncation
        # Variances depend on the path alone: its rows of each Cholesky factor, and what is left.
        rows = np.empty((len(belief.weights), 0, belief.means.shape[1]))
        self._paths: dict[Path, tuple[Array, Array]] = {(): (rows, belief.variances)}
        self._ahead: dict[Path, tuple[Array, list[list[int]]]] = {}
        self.root = State((), belief.weights, belief.means, -np.inf, np.inf)
        self._expand(self.root)

    def _after(self, path: Path) -> tuple[Array, Array]:
        if path not in self._paths:
            (rows, variances), x = self._after(path[:-1]), path[-1]
            row = self._belief.covariances[:, x] - np.einsum("hk,hkc->hc", rows[:, :, x], rows)
            row /= np.sqrt(variances[:, x, None])
            left = np.maximum(variances - row**2, 1e-12 * variances)
            self._paths[path] = np.concatenate([rows, row[:, None]], axis=1), left
        return self._paths[path]

    def _next(self, path: Path) -> Sequence[int]:
        return self._moves(path) if len(path) < len(self._draws) else ()

    def _outlook(self, path: Path) -> tuple[Array, list[list[int]]]:
        """Each hypothesis's entropy along one good continuation of the path, and the candidates
        that each later stage can reach."""
        if path not in self._ahead:
            entropies, reach = np.zeros(len(self._belief.weights)), []
            if moves := list(self._next(path)):
                now = entropy(self._after(path)[1][:, moves])
                further = [self._outlook((*path, x)) for x in moves]
                totals = now.T + [each for each, _ in further]
                entropies = totals[(totals @ self._belief.weights).argmax()]
                stages = zip(*(stage for _, stage in further), strict=False)
                reach = [moves, *(sorted(set().union(*stage)) for stage in stages)]
            self._ahead[path] = entropies, reach
        return self._ahead[path]

    def _bounds(self, path: Path, weights: Array, means: Array) -> Array:
        """Lower and upper bounds on the value of each draw's state, as (2, draws).

        The lower holds because knowing the hypothesis lowers entropy. The upper holds because any
        measurement does too, and a Gaussian has the most entropy for its variance.
        """
        entropies, reach = self._outlook(path)
        lower, upper = weights @ entropies, np.zeros(len(weights))
        if reach:
            centre = np.einsum("sh,shc->sc", weights, means)[:, None]
            squares = self._after(path)[1] + (means - centre) ** 2
            widest = entropy(np.einsum("sh,shc->sc", weights, squares))
            upper = np.sum([widest[:, stage].max(axis=1) for stage in reach], axis=0)
        return np.array([lower, np.maximum(lower, upper)])

    def _expand(self, state: State) -> None:
        uniform, normal = self._draws[len(state.path)]
        picked = np.searchsorted(state.weights.cumsum()[:-1], uniform)
        for x in self._next(state.path):
            mean, std = state.means[:, x], np.sqrt(self._after(state.path)[1][:, x])
            centre = state.weights @ mean
            reach = self._truncation * np.sqrt(state.weights @ (std**2 + (mean - centre) ** 2))
            z = (mean[picked] + std[picked] * normal).clip(centre - reach, centre + reach)
            surprises = (z[:, None] - mean) / std
            joint = state.weights * np.exp(-0.5 * surprises**2) / std + 1e-300
            density = joint.sum(axis=1, keepdims=True)
            reward = float(0.5 * np.log(2 * np.pi) - np.log(density).mean())
            path, weights = (*state.path, x), joint / density
            bounds = np.zeros((2, len(z)))
            if self._next(path):
                means = state.means + surprises[:, :, None] * self._after(path)[0][:, -1]
                bounds = self._bounds(path, weights, means)
            state.actions.append(Action(path, reward, weights, surprises, bounds))
        self._back_up(state)

    @staticmethod
    def _back_up(state: State) -> None:
        state.lower = max((action.lower for action in state.actions), default=0.0)
        state.upper = max((action.upper for action in state.actions), default=0.0)

    def _visit(self, parent: State, action: Action, k: int) -> tuple[State, bool]:
        """The state after a draw, and whether it is new."""
        if new := k not in action.states:
            shift = action.surprises[k, :, None] * self._after(action.path)[0][:, -1]
            action.states[k] = State(action.path, action.weights[k], parent.means + shift, 0, 0)
            self._expand(action.states[k])
        return action.states[k], new

    def solve(self, state: State | None = None) -> None:
        """Epsilon-BAL: visit every state, after which the bounds are equal."""
        state = state or self.root
        for action in state.actions:
            for k in range(len(action.weights) if self._next(action.path) else 0):
                self.solve(child := self._visit(state, action, k)[0])
                action.bounds[:, k] = child.lower, child.upper
                action.states.clear()
        self._back_up(state)

    def refine(self, state: State | None = None) -> None:
        """The anytime form: follow the most promising stop and the least certain draw to a leaf."""
        state = state or self.root
        action = max(state.actions, key=lambda action: action.upper)
        k = int(np.argmax(action.bounds[1] - action.bounds[0]))
        child, new = self._visit(state, action, k)
        if not new and child.upper > child.lower:
            self.refine(child)
        action.bounds[:, k] = child.lower, child.upper
        self._back_up(state)

    @property
    def best(self) -> Action:
        """The next stop whose value has the greatest lower bound."""
        return max(self.root.actions, key=lambda action: action.lower)

    @property
    def regret(self) -> float:
        """The most that another stop could be better by."""
        best = self.best
        others = (action.upper for action in self.root.actions if action is not best)
        return max(0.0, max(others, default=-np.inf) - best.lower)
