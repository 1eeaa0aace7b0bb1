"""The lazy cuts. Any weights in U give a valid one, so past weights are tried before the oracle."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from riskscore._utils.roots import root_between
from riskscore._utils.types import Floats
from riskscore.formulation.master import (
    FIRST_OF_REGION,
    INTERCEPT,
    INVERSE_SCALE,
    LEVEL,
    master_factors,
)
from riskscore.formulation.problem import Problem
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.newton import regress
from riskscore.solvers.proximal_bundle import Bracket
from riskscore.solvers.restriction import Restriction
from riskscore.solvers.state import SolverState

_LEAST_VIOLATION = 1e-4  # A hundred times the feasibility tolerance of either solver.
_MOST_POOLED_NUMBERS = 2_000_000


class OutOfWork(Exception):
    """The fixed amount of work is used up."""


@dataclass(frozen=True)
class Cut:
    """`factors @ x <= 0`, over the master's leading columns."""

    factors: Floats

    def terms(self) -> list[tuple[int, float]]:
        """Return each column that the cut reads, with its factor."""
        return [(int(column), float(self.factors[column])) for column in self.factors.nonzero()[0]]


class CutGenerator:
    """Answers a solver's callbacks. It never raises, because solvers swallow exceptions.

    The target falls whenever a better model turns up. Cuts made for a higher target stay valid, so
    one tree is enough. The tree is infeasible in the end, and that is the proof.

    Attributes
    ----------
    failure
        What went wrong in a callback. The adapter must then stop, and its result is invalid.
    """

    def __init__(
        self, problem: Problem, state: SolverState, weights: Floats, most_calls: float
    ) -> None:
        self._problem, self._state, self._calls_left = problem, state, most_calls
        self._fitter = BatchFitter.of(problem, state.clock.checkpoint)
        self._pool, self._factors = weights[None], master_factors(problem)
        self._integer_cuts: dict[bytes, Cut] = {}
        # The level's unit is so small that a card which only ties the best is clearly cut off.
        self._unit = 0.03 * state.tolerance / _LEAST_VIOLATION / problem.scale_range[1]
        self.failure: BaseException | None = None

    @property
    def lowest_level(self) -> float:
        """No loss is negative, so no level is under this."""
        return -self._state.target / self._problem.scale_range[0] / self._unit - 1

    def cut_off(self, values: Floats, *, is_integral: bool) -> Cut | None:
        """Return a cut that the master's point breaks, if there is one."""
        if self.failure:
            return None
        try:
            self._calls_left -= 1
            if self._calls_left < 0:
                raise OutOfWork
            self._state.clock.checkpoint()
            cut = self._integer_cut(values) if is_integral else self._pooled_cut(values)[0]
        except BaseException as error:
            self.failure = error
            return None
        violation = cut.factors @ values[: len(cut.factors)]
        if violation <= _LEAST_VIOLATION * (1 if is_integral else 10):
            return None
        self._state.cuts += 1
        return cut

    def update_bound(self, least_level: float) -> None:
        """Turn the solver's bound on the level into one on the objective."""
        shortfall = min(least_level, 0.0) * self._unit * self._problem.scale_range[1]
        try:
            if not self.failure:
                self._state.update_bound(self._state.target + shortfall)
        except BaseException as error:
            self.failure = error

    @property
    def is_stopped(self) -> bool:
        """Whether the solver should end now."""
        return bool(self.failure or self._state.clock.stop_reason)

    def tangent(self, weights: Floats, coefficients: Floats, whole: float | None = None) -> Cut:
        """Return the tangent of the weighted loss, at the best intercept or at a `whole` one."""
        problem = self._problem
        adverse, scores = problem.uncertainty.adverse, problem.matrix @ coefficients
        intercept = 0.0 if whole is None else whole * problem.scale_range[0]
        if whole is None and problem.intercept != "none":
            share = float(weights @ adverse)
            odds = float(np.log(share / (1 - share)))
            intercept = root_between(
                lambda shift: float(weights @ expit(scores + shift)) - share,
                odds - scores.max() - 1,
                odds - scores.min() + 1,
            )
        residual = weights * (expit(scores + intercept) - adverse)
        slope = residual @ self._fitter.centred + problem.ridge * coefficients
        value = weights @ problem.losses(coefficients, intercept) + problem.penalty(coefficients)
        factors = np.empty(FIRST_OF_REGION + len(slope))
        factors[LEVEL] = -1.0
        rise = 0.0 if whole is None else residual.sum()
        at_zero = value - slope @ coefficients - rise * intercept
        factors[INVERSE_SCALE] = (at_zero - self._state.target) / self._unit
        factors[INTERCEPT] = rise / self._unit
        factors[FIRST_OF_REGION:] = slope / self._unit
        return Cut(factors / self._factors[: len(factors)])

    def remember(self, weights: Floats) -> None:
        """Add weights in U to the pool."""
        kept = max(4, _MOST_POOLED_NUMBERS // len(weights))
        self._pool = np.vstack([self._pool[-kept:], weights])

    def _pooled_cut(self, values: Floats) -> tuple[Cut, float, Floats]:
        """Return the tangent at the points' best scale, the loss there, and the weights used."""
        problem = self._problem
        points = (values / self._factors)[FIRST_OF_REGION:][: problem.region.size]
        fit = np.array([[0.0, problem.scale_range[0]]])
        self._fitter.fit_cards(points[None], self._pool[:1], fit)
        losses = problem.losses(fit[0, 1] * points, fit[0, 0] - fit[0, 1] * points @ problem.centre)
        weights = self._pool[(self._pool @ losses).argmax()]
        loss = float(self._fitter.fit_cards(points[None], weights[None], fit)[0])
        scale = fit[0, 1] if loss > self._state.target else 1 / values[INVERSE_SCALE]
        return self.tangent(weights, np.clip(scale, *problem.scale_range) * points), loss, weights

    def _integer_cut(self, values: Floats) -> Cut:
        """Cut off every model with these integers, after fitting them if they might be the best."""
        problem, state = self._problem, self._state
        own = (values / self._factors)[FIRST_OF_REGION:]
        whole = float(values[INTERCEPT].round())
        key = (np.append(own.round()[problem.region.system.integer], whole) + 0.0).tobytes()
        if key not in self._integer_cuts:
            cut, loss, weights = self._pooled_cut(values)
            cuts_deep = cut.factors @ values[: len(cut.factors)] > 10 * _LEAST_VIOLATION
            if problem.region.is_integer and loss > state.least_objective and cuts_deep:
                return cut
            rest = Restriction.to_values(problem, own)
            candidate, bracket = rest.solve(state, [weights], cutoff=state.least_objective)
            if candidate:
                state.update_incumbent(candidate)
            if not problem.uncertainty.is_single_point:
                self.remember(bracket.weights)
            self._calls_left -= bracket.calls
            self._integer_cuts[key] = self._cut_at(rest, bracket, whole)
        return self._integer_cuts[key]

    def _cut_at(self, rest: Restriction, bracket: Bracket, whole: float) -> Cut:
        problem, state, sub = self._problem, self._state, rest.sub
        if problem.intercept == "integer":
            losses = problem.losses(sub.base, whole * problem.scale_range[0])
            worst = state.oracle.worst_case(losses, 0.01 * state.tolerance, state.clock.checkpoint)
            return self.tangent(worst.weights, sub.base, whole)
        # Only the tangent at the exact minimiser is flat, and so cuts off all these models.
        exact = regress(sub, sub.pooled(bracket.weights), bracket.minimiser).theta
        return self.tangent(bracket.weights, sub.model(exact)[0])
