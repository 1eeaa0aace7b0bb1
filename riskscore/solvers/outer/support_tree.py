"""Bounds from branching on which lines are left out.

Big-M rows relax to almost nothing, but the best real coefficients on the lines still allowed give
a strong bound. Each set of lines whose absence is shown to be too costly becomes a cover
inequality of the master.

References
----------
Furnival and Wilson (1974), "Regressions by leaps and bounds".
"""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from riskscore._utils.types import Bools, Floats
from riskscore.formulation.problem import Problem
from riskscore.solvers.outer.branching import Lines, Sensitivity, line_order
from riskscore.solvers.proximal_bundle import Goal, minimise
from riskscore.solvers.state import SolverState
from riskscore.solvers.subproblem import Subproblem

_MOST_LEAVES = 300
_MOST_STORED_WEIGHTS = 50_000_000
_ROUGH_TOLERANCE = 3e-4  # A coarser one saves calls, but loses more by the nodes that it leaves.
_MOST_CALLS = 12
_RIDGE_FOR_LINES, _RIDGE_FOR_RUNS = 0.02, 1e-4
_MOST_SKIPPED = 3  # Generations that may pass without a call of the oracle.


@dataclass(frozen=True, order=True)
class _Node:
    """The models that use a line of each `kept` set, and only `allowed` ones.

    A node is first bounded under its parent's weights, and then perhaps under its own worst ones.
    `age` counts the generations since the weights were renewed.
    """

    bound: float
    kept: tuple[Lines, ...]
    allowed: Bools = field(compare=False)
    weights: Floats = field(compare=False)
    coefficients: Floats = field(compare=False)
    intercept: float = field(compare=False)
    is_fitted: bool = field(compare=False, default=False)
    age: int = field(compare=False, default=_MOST_SKIPPED + 1)


class SupportTree:
    """A best-first tree over supports.

    It leaves out single lines, which soon finishes a small proof. With `by_runs` it leaves out runs
    of lines, which raises the bound further where there are many.

    Attributes
    ----------
    leaves
        The worst weights, and the relaxed coefficients, of each support that may beat it.
    """

    def __init__(
        self, problem: Problem, state: SolverState, weights: Floats, *, by_runs: bool = False
    ) -> None:
        self._problem, self._state = problem, state
        self._order = line_order(problem) if by_runs else None
        region = problem.region
        usable = (region.lower < 0) | (region.upper > 0)
        self._usable = usable
        self._open = [_Node(state.lower_bound, (), usable, weights, np.zeros(region.size), 0.0)]
        self._lowest_leaf = np.inf
        self._usual_gain = 0.0  # What a node's own weights have lately added to its bound.
        self._in_leaves = np.zeros(region.size, dtype=bool)
        self._covers: list[Bools] = []
        self.leaves: list[tuple[Floats, Floats]] = []
        if usable.sum() <= region.most_lines:
            self._open, self._in_leaves = [], usable

    @property
    def is_complete(self) -> bool:
        """Whether every support is either ruled out or a leaf."""
        return not self._open

    def live_lines(self) -> Bools:
        """Mark the lines that a model which beats the target may use."""
        return np.asarray(np.any([self._in_leaves, *(node.allowed for node in self._open)], axis=0))

    def covers(self, most: int) -> list[Bools]:
        """Return masks of lines, the shortest first. Such a model uses a line of each."""
        live = self.live_lines()
        distinct = {(mask & live).tobytes(): mask & live for mask in self._covers}
        masks = sorted(filter(np.any, distinct.values()), key=np.count_nonzero)[:most]
        if not self.is_complete:
            return masks
        kept = np.zeros((0, len(live)), dtype=bool)
        for mask in masks:  # With few lines left, most covers follow from a shorter one.
            if (kept & ~mask).any(axis=1).all():
                kept = np.vstack([kept, mask])
        return list(kept)

    def grow(self, most_steps: float, spare_seconds: float) -> None:
        """Raise the bound until only supports for the master are left, or work runs out."""
        state, steps = self._state, 0
        most_nodes = 4 * _MOST_STORED_WEIGHTS // len(self._problem.matrix)
        while self._open and steps < most_steps and not state.is_closed:
            crowded = len(self.leaves) > _MOST_LEAVES or len(self._open) > most_nodes
            if crowded or state.clock.seconds_left < spare_seconds:
                return
            node = heapq.heappop(self._open)
            target = state.target
            is_refined = node.bound < target and (
                not node.is_fitted or self._needs_own_weights(node)
            )
            if is_refined:
                node, calls = self._refined(node, target)
                steps += 1 + calls
            if node.bound >= target:
                self._covers.append(self._usable & ~node.allowed)
            elif is_refined:
                heapq.heappush(self._open, node)
            elif node.allowed.sum() <= self._problem.region.most_lines:
                self._in_leaves = self._in_leaves | node.allowed
                self.leaves.append((node.weights, node.coefficients))
                self._lowest_leaf = min(self._lowest_leaf, node.bound)
            else:
                self._branch(node)
            state.update_bound(
                min(target, self._lowest_leaf, *(top.bound for top in self._open[:1]))
            )

    def _needs_own_weights(self, node: _Node) -> bool:
        """Ask the oracle where that may end the node, or where the weights have grown stale."""
        if not node.age or self._problem.uncertainty.is_single_point:
            return False
        most_lines = self._problem.region.most_lines
        is_leaf = node.allowed.sum() <= most_lines
        is_near = self._state.target - node.bound < self._usual_gain
        # With one line left to choose, too few nodes would inherit the new weights.
        is_stale = node.age > _MOST_SKIPPED and len(node.kept) < most_lines - 1
        return bool(is_leaf or is_near or is_stale)

    def _refined(self, node: _Node, target: float) -> tuple[_Node, int]:
        sub = Subproblem.relaxed(self._problem, node.allowed)
        # Where the parent's rows nearly separate, its huge coefficients are a poor start.
        is_warm = node.is_fitted or (node.coefficients.any() and node.bound > target / 2)
        calls = _MOST_CALLS if node.is_fitted else 0
        bracket = minimise(
            sub,
            self._state.oracle,
            Goal(_ROUGH_TOLERANCE, cutoff=target, needs_upper=False, most_calls=calls),
            known_weights=[node.weights],
            start=sub.theta_of(node.coefficients, node.intercept) if is_warm else None,
            checkpoint=self._state.clock.checkpoint,
        )
        coefficients, intercept = sub.model(bracket.minimiser)
        bound = max(node.bound, bracket.lower) if bracket.radius == np.inf else node.bound
        if node.is_fitted:
            self._usual_gain += (bound - node.bound - self._usual_gain) / 20
        return replace(
            node,
            bound=bound,
            weights=bracket.weights,
            coefficients=coefficients,
            intercept=intercept,
            is_fitted=True,
            age=0 if node.is_fitted else node.age,
        ), bracket.calls

    def _branch(self, node: _Node) -> None:
        """Leave out one set of lines; or keep it and leave out the next; and so on."""
        region, model = self._problem.region, (node.coefficients, node.intercept)
        ridge = _RIDGE_FOR_LINES if self._order is None else _RIDGE_FOR_RUNS
        fit = Sensitivity(self._problem, node.allowed, node.weights, model, ridge)
        if self._order is None:
            sets = fit.single_lines(node.kept, region.most_lines)
        else:
            sets = fit.runs(node.kept, region.most_lines, self._order)
        for place, absent in enumerate(sets):
            used = {line for own in sets[:place] for line in own}
            others = (own for own in node.kept if used.isdisjoint(own))
            kept = (*sets[:place], *(tuple(x for x in own if x not in absent) for own in others))
            if not all(kept) or len(kept) > region.most_lines:
                continue
            allowed = node.allowed & ~self._marked([absent])
            if len(kept) == region.most_lines:
                allowed = self._marked(kept)
            held = self._marked([own for own in kept if len(own) == 1])
            if region.may_lie_between(held[None], allowed)[0]:
                start = fit.without(tuple(np.flatnonzero(node.allowed & ~allowed).tolist()))
                child = _Node(node.bound, kept, allowed, node.weights, *start, age=node.age + 1)
                heapq.heappush(self._open, child)

    def _marked(self, sets: Iterable[Lines]) -> Bools:
        mask = np.zeros(len(self._usable), dtype=bool)
        mask[[line for own in sets for line in own]] = True
        return mask
