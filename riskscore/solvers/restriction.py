"""Fit what is left once a solver has chosen the integers, and have the oracle evaluate it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Bools, Floats
from riskscore.formulation.problem import Problem
from riskscore.solvers.newton import regress
from riskscore.solvers.proximal_bundle import Bracket, Goal, minimise
from riskscore.solvers.state import Candidate, SolverState
from riskscore.solvers.subproblem import Subproblem
from riskscore.uncertainty.oracle import EXACT, Oracle, WorstCase


def evaluate_model(
    problem: Problem,
    oracle: Oracle,
    points: Floats,
    scale: float,
    intercept: float,
    checkpoint: Checkpoint = never_stop,
) -> Candidate:
    """Return a model with its exact worst-case loss, for a solver to offer as its incumbent.

    Parameters
    ----------
    problem, oracle
        The problem that the solver was given, and `state.oracle`.
    points, scale, intercept
        The model, whose log-odds are ``scale * features @ points + intercept``.
    checkpoint
        It is called now and then, and may stop the work. `state.clock.checkpoint` does.

    Examples
    --------
    >>> import numpy as np
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> from riskscore.solvers import Kind, Solver, evaluate_model
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> class OneLine(Solver):
    ...     kinds = frozenset({Kind.DISCRETE})
    ...
    ...     def solve(self, problem, state):
    ...         for points in np.eye(problem.region.size):
    ...             state.update_incumbent(evaluate_model(problem, state.oracle, points, 2.0, -2.0))
    >>> len(riskscore.fit_scorecard(X, y, treatment, solver=OneLine()).lines)
    1
    """
    losses = problem.losses(scale * points, intercept)
    worst = oracle.worst_case(losses, EXACT, checkpoint)
    objective = worst.upper + problem.penalty(scale * points)
    return Candidate(points, scale, intercept, objective, worst.prices)


def in_lowest_terms(problem: Problem, card: Floats, scale: float) -> tuple[Floats, float]:
    """Prefer the points 1, 2, 3 to 2, 4, 6. They give the same risks at twice the scale."""
    factor = int(np.gcd.reduce(card.astype(np.int64), initial=0))
    reducible = factor > 1 and factor * scale <= problem.scale_range[1]
    if reducible and problem.region.allows(card[None] / factor)[0]:
        return card / factor, factor * scale
    return card, scale


@dataclass(frozen=True)
class Restriction:
    """The convex problem that is left once every integer is chosen.

    Attributes
    ----------
    card
        The integer points, where only their scale and the intercept are left to fit.
    """

    problem: Problem
    sub: Subproblem
    card: Floats | None = None

    @classmethod
    def whole(cls, problem: Problem) -> "Restriction":
        """Fix nothing, in a continuous problem."""
        return cls(problem, Subproblem.of_system(problem, problem.region.system))

    @classmethod
    def to_card(cls, problem: Problem, points: Floats) -> "Restriction":
        """Fix all the points."""
        return cls(problem, Subproblem.of_card(problem, points), points)

    @classmethod
    def to_values(cls, problem: Problem, values: Floats) -> "Restriction":
        """Fix the integer variables of the coefficient set at their `values`."""
        region, system = problem.region, problem.region.system
        values = values.round() + 0.0
        if region.is_integer:
            return cls.to_card(problem, values[: region.size])
        fixed = system.integer.copy()
        if region.selects:
            unused = np.flatnonzero(values[region.size : 2 * region.size] == 0)
            fixed[unused], values[unused] = True, 0.0
        system = system.within(np.where(fixed, values, -np.inf), np.where(fixed, values, np.inf))
        return cls(problem, Subproblem.of_system(problem, system))

    @classmethod
    def to_support(cls, problem: Problem, support: Bools) -> "Restriction":
        """Fix which lines are selected, and give any other integers values that suit them."""
        region = problem.region
        values = np.zeros(len(region.system.lower))
        if region.is_plainly_sparse:
            values[region.size : 2 * region.size] = support
            return cls.to_values(problem, values)
        sub = Subproblem.relaxed(problem, support)
        theta = regress(sub, sub.pooled(problem.uncertainty.nominal), None).theta
        points = sub.model(theta)[0] / problem.scale_range[0]
        return cls.to_values(problem, region.nearest(points, support))

    def model(self, theta: Floats) -> tuple[Floats, float, float]:
        """Return the points, the scale and the intercept at a point of the subproblem."""
        coefficients, intercept = self.sub.model(theta)
        if self.card is None:
            scale = self.problem.scale_range[0]
            return coefficients / scale, scale, intercept
        scale = float(np.clip(theta[0] if len(theta) > 1 else 1.0, *self.problem.scale_range))
        return *in_lowest_terms(self.problem, self.card, scale), intercept

    def candidate(self, bracket: Bracket) -> Candidate | None:
        """Read the best point of a bracket, if the oracle has bounded its worst case."""
        if bracket.upper == np.inf:
            return None
        return Candidate(*self.model(bracket.theta), bracket.upper)

    def solve(
        self,
        state: SolverState,
        known_weights: Sequence[Floats],
        cutoff: float = np.inf,
    ) -> tuple[Candidate | None, Bracket]:
        """Fit what is left, unless it is seen that the objective cannot be under `cutoff`."""
        bracket = self.bracket(state, known_weights, cutoff)
        return self.candidate(bracket) if bracket.lower < cutoff else None, bracket

    def bracket(
        self,
        state: SolverState,
        known_weights: Sequence[Floats],
        cutoff: float,
        rival: float = np.inf,
    ) -> Bracket:
        """Do the same, but only roughly where the objective is above a `rival`."""
        goal, checkpoint = Goal(0.03 * state.tolerance, cutoff, rival), state.clock.checkpoint
        found = minimise(self.sub, state.oracle, goal, known_weights, checkpoint=checkpoint)
        if self.problem.intercept != "integer" or len(self.sub.centre):  # Real points only bound.
            return found
        if found.lower >= cutoff:
            return replace(found, upper=np.inf, estimate=np.inf)
        return self._with_whole_intercept(found, state)

    def _with_whole_intercept(self, free: Bracket, state: SolverState) -> Bracket:
        """Walk from the best real intercept until the convex loss rises on both sides."""
        scale, sub = self.problem.scale_range[0], self.sub

        @cache
        def worst(points: int) -> WorstCase:
            losses = sub.losses(np.array([scale * points]))[sub.group]
            return state.oracle.worst_case(losses, 0.01 * state.tolerance, state.clock.checkpoint)

        tried = [first := round(free.theta[-1] / scale)]
        for step in (1, -1):
            tried.append(points := first + step)
            while worst(points).lower < worst(points - step).upper:
                tried.append(points := points + step)
        best = min(tried, key=lambda points: worst(points).upper)
        theta, upper = np.array([scale * best]), worst(best).upper + sub.constant
        lower = min(worst(points).lower for points in tried) + sub.constant
        calls = free.calls + len(tried)
        return Bracket(theta, upper, lower, worst(best).weights, theta, np.inf, calls, upper)
