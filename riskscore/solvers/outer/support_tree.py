"""Bounds from branching on which lines are left out.

Big-M rows relax to almost nothing, but the best real coefficients on the lines still allowed give
a strong bound. Each set of lines whose absence is shown to be too costly becomes a cover
inequality of the master.

References
----------
Furnival and Wilson (1974), "Regressions by leaps and bounds".
"""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from riskscore._utils.types import Bools, Floats
from riskscore.formulation.problem import Problem
from riskscore.loss import derivatives
from riskscore.solvers.proximal_bundle import minimise
from riskscore.solvers.state import SolverState
from riskscore.solvers.subproblem import Subproblem

_MOST_LEAVES = 300
_MOST_STORED_WEIGHTS = 50_000_000
_ROUGH_TOLERANCE = 5e-4
_CALLS_EACH = (0, 3, 12)  # A node's bound is refined in stages, while it stays the lowest.


@dataclass(frozen=True, order=True)
class _Node:
    """The models that use all the `kept` lines and only `allowed` ones."""

    bound: float
    kept: tuple[int, ...]
    allowed: Bools = field(compare=False)
    weights: Floats = field(compare=False)
    coefficients: Floats = field(compare=False)
    intercept: float = field(compare=False)
    stage: int = field(compare=False, default=0)


class SupportTree:
    """A best-first tree over supports.

    Attributes
    ----------
    covers
        Masks of lines. A model that beats the target uses at least one line of each.
    leaves
        The worst weights, and the relaxed coefficients, of each support that may beat it.
    """

    def __init__(self, problem: Problem, state: SolverState, weights: Floats) -> None:
        self._problem, self._state = problem, state
        region = problem.region
        usable = (region.lower < 0) | (region.upper > 0)
        self._usable = usable
        self._open = [_Node(state.lower_bound, (), usable, weights, np.zeros(region.size), 0.0)]
        if usable.sum() <= region.most_lines:
            self._open.clear()
        self._lowest_leaf = np.inf
        self.covers: list[Bools] = []
        self.leaves: list[tuple[Floats, Floats]] = []

    @property
    def is_complete(self) -> bool:
        """Whether every support is either ruled out or a leaf."""
        return not self._open

    def grow(self, most_steps: float, spare_seconds: float) -> None:
        """Raise the bound until only supports for the master are left, or work runs out."""
        state, steps = self._state, 0
        most_nodes = 4 * _MOST_STORED_WEIGHTS // len(self._problem.features)
        while self._open and steps < most_steps and not state.is_closed:
            crowded = len(self.leaves) > _MOST_LEAVES or len(self._open) > most_nodes
            # Once there is a leaf, only the master can raise the bound: leave it some time.
            if crowded or (self.leaves and state.clock.seconds_left < spare_seconds):
                return
            node = heapq.heappop(self._open)
            target = state.target
            if node.bound >= target:
                self.covers.append(self._usable & ~node.allowed)
            elif node.stage < len(_CALLS_EACH):
                node, calls = self._refined(node, target)
                steps += 1 + calls
                heapq.heappush(self._open, node)
            elif node.allowed.sum() <= self._problem.region.most_lines:
                self.leaves.append((node.weights, node.coefficients))
                self._lowest_leaf = min(self._lowest_leaf, node.bound)
            else:
                self._branch(node)
            state.update_bound(
                min(target, self._lowest_leaf, *(top.bound for top in self._open[:1]))
            )

    def _refined(self, node: _Node, target: float) -> tuple[_Node, int]:
        is_single_point = self._problem.uncertainty.is_single_point
        sub = Subproblem.relaxed(self._problem, node.allowed)
        bracket = minimise(
            sub,
            self._state.oracle,
            _ROUGH_TOLERANCE,
            known_weights=[node.weights],
            start=sub.theta_of(node.coefficients, node.intercept) if node.stage else None,
            cutoff=target,
            needs_upper=False,
            most_calls=_CALLS_EACH[node.stage],
            checkpoint=self._state.clock.checkpoint,
        )
        coefficients, intercept = sub.model(bracket.minimiser)
        return replace(
            node,
            bound=max(node.bound, bracket.lower) if bracket.radius == np.inf else node.bound,
            weights=bracket.weights,
            coefficients=coefficients,
            intercept=intercept,
            stage=len(_CALLS_EACH) if is_single_point else node.stage + 1,
        ), bracket.calls

    def _branch(self, node: _Node) -> None:
        """Leave out the most important line; or keep it and leave out the next; and so on."""
        region = self._problem.region
        kept, children = np.isin(np.arange(region.size), node.kept), []
        free = [line for line in self._by_importance(node) if line not in node.kept]
        for line in free[: region.most_lines - len(node.kept)]:
            this = np.arange(region.size) == line
            children.append((kept, node.allowed & ~this))
            kept = kept | this
        for held, allowed in [*children, (kept, kept)]:
            if region.may_lie_between(held[None], allowed)[0]:
                lines = tuple(np.flatnonzero(held).tolist())
                heapq.heappush(self._open, replace(node, kept=lines, allowed=allowed, stage=0))

    def _by_importance(self, node: _Node) -> list[int]:
        """Rank the allowed lines by how much the loss would rise without each."""
        problem, lines = self._problem, np.flatnonzero(node.allowed)
        spread = problem.region.catalogue.spread[lines]
        columns = problem.features[:, lines] / spread
        log_odds = problem.features @ node.coefficients + node.intercept
        curvature = node.weights * (derivatives(log_odds)[1] + 1e-9)
        columns -= curvature @ columns / curvature.sum()
        hessian = (columns.T * curvature) @ columns / curvature.sum()
        # The ridge stops lines that can stand in for each other from all looking worthless.
        variance = np.linalg.inv(hessian + 0.02 * np.eye(len(lines))).diagonal()
        importance = (node.coefficients[lines] * spread) ** 2 / variance
        ranked: list[int] = lines[np.argsort(-importance, kind="stable")].tolist()
        return ranked
