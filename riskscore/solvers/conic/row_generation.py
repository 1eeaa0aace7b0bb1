"""Solve the robust dual on any cone solver, stating only the transport rows that matter.

References
----------
Dinkelbach (1967), "On nonlinear fractional programming".
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, value

from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.types import Floats
from riskscore.errors import SolverError, naming, warn
from riskscore.formulation.cone_program import ConicProgram, compile_instance
from riskscore.formulation.instance import build_instance
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.conic.arcs import Arcs
from riskscore.solvers.contract import OutsideSolver
from riskscore.solvers.local_search.search import LocalSearch
from riskscore.solvers.proximal_bundle import Goal, minimise
from riskscore.solvers.restriction import Restriction, evaluate_model
from riskscore.solvers.state import Settings, SolverState

_GRACE_SECONDS = 0.3
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class Request:
    """A program to solve before the clock stops.

    Attributes
    ----------
    gap, start
        For integers: the absolute gap to close, and values of the leading variables to try first.
    """

    program: ConicProgram
    clock: Clock
    settings: Settings
    gap: float = 0.0
    start: Floats | None = None


@dataclass(frozen=True)
class Outcome:
    """What one attempt at a program came to.

    Attributes
    ----------
    status
        Why it ended, in the solver's own words.
    values
        Its last point, if it has one. Even that of a stalled solver may be a good model.
    converged
        Whether the solver calls that point optimal, or nearly so.
    bound
        Its own bound: from branching, or the dual objective of a program without integers.
    is_limited
        Whether a limit on its time or its steps ended it.
    """

    status: str
    values: Floats | None = None
    converged: bool = False
    bound: float = -math.inf
    is_limited: bool = False


class ConeSolver(OutsideSolver):
    """Solves until the gap closes or it can do no more. A subclass supplies the `attempts`."""

    @abstractmethod
    def attempts(self, request: Request) -> Iterator[Outcome]:
        """Solve a program. Each further outcome is a new attempt with other settings."""

    def solve(self, problem: Problem, state: SolverState) -> None:
        rounds = _Rounds(self.attempts, problem, state)
        if problem.kind is Kind.DISCRETE:
            LocalSearch().solve(problem, state)
        rounds.run(self.name, rounds.bound_by_bundle)

    def solve_unaided(self, problem: Problem, state: SolverState) -> None:
        rounds = _Rounds(self.attempts, problem, state)
        rounds.run(self.name, lambda outcome: state.update_bound(outcome.bound))


class _Rounds:
    def __init__(
        self, attempts: Callable[[Request], Iterator[Outcome]], problem: Problem, state: SolverState
    ) -> None:
        self.attempts, self.problem, self.state = attempts, problem, state
        self.arcs = Arcs(problem.uncertainty, state.oracle.centre, state.clock.checkpoint)
        self.has_answered, self.is_limited, self.status = False, False, ""

    def run(self, name: str, bound: Callable[[Outcome], None]) -> None:
        """Solve. With continuous coefficients, `bound` is asked for one after each answer."""
        state = self.state
        if self.problem.kind is Kind.CONTINUOUS:
            self.solve_continuous(bound)
        else:
            self.solve_discrete()
        state.termination = "solver_limit" if self.is_limited else "stalled"
        if state.is_closed or state.clock.stop_reason or self.is_limited:
            return
        advice = naming("Rescale or drop columns with extreme values, or use {solver:auto}.")
        if not self.has_answered:
            raise SolverError(f"{name} found no solution: it ended with {self.status}. ", advice)
        gap = f"{state.objective - state.lower_bound:.2g}"
        warn(f"{name} could not narrow the gap below {gap}: it ended with {self.status}. ", advice)

    def solve_continuous(self, bound: Callable[[Outcome], None]) -> None:
        more_rows = True
        while more_rows and not self.is_limited:
            model, program = self._build()
            more_rows = False
            for outcome in self._outcomes(self._request(program)):
                if outcome.values is None:
                    continue
                self._evaluate(model, program, outcome.values)
                bound(outcome)
                self.has_answered = True
                if self.state.is_closed:
                    return
                more_rows |= self._add_broken_rows(model)
                if more_rows and outcome.converged:
                    break

    def solve_discrete(self) -> None:
        """With a fitted scale this is Dinkelbach's method: beat a target, then lower it."""
        state, region, (least, greatest) = self.state, self.problem.region, self.problem.scale_range
        # The objective is m times the loss above the target, with m in this range.
        least_m, greatest_m = (1 / greatest, 1 / least) if least < greatest else (1.0, 1.0)
        advanced = True
        while advanced and not (state.is_closed or self.is_limited):
            start = region.nearest(
                state.incumbent.points if state.incumbent else np.zeros(region.size)
            )
            if state.incumbent is None:
                self._refit(start)
            before, advanced = state.least_objective, False
            target = state.target if least < greatest else 0.0
            model, program = self._build_for(start, target)
            request = self._request(program, least_m * state.tolerance / 4, start)
            for outcome in self._outcomes(request):
                state.update_bound(
                    target + min(outcome.bound / least_m, outcome.bound / greatest_m)
                )
                if outcome.values is None:
                    continue
                self.has_answered = True
                self._refit(outcome.values[: len(start)])
                program.load(outcome.values)
                advanced = self._add_broken_rows(model) or state.least_objective < before
                if advanced or state.is_closed:
                    break

    def _build(self, target: float = 0.0) -> tuple[ConcreteModel, ConicProgram]:
        checkpoint = self.state.clock.checkpoint
        model = build_instance(self.problem, self.arcs.pairs, target, checkpoint)
        return model, compile_instance(model, checkpoint)

    def _build_for(self, choice: Floats, target: float) -> tuple[ConcreteModel, ConicProgram]:
        """First find the rows that the best choice needs: branching again would cost far more."""
        while True:
            model, program = self._build(target)
            if not len(self.arcs.pairs):
                return model, program
            outcomes = self._outcomes(self._request(program.with_integers_at(choice)))
            if (outcome := next(outcomes)).values is None or not outcome.converged:
                return model, program
            program.load(outcome.values)
            if not self._add_broken_rows(model):
                return model, program

    def _request(
        self, program: ConicProgram, gap: float = 0.0, start: Floats | None = None
    ) -> Request:
        return Request(program, self.state.clock, self.state.settings, gap, start)

    def _outcomes(self, request: Request) -> Iterator[Outcome]:
        self.state.clock.checkpoint()
        self.state.log_stage(f"cone program, {len(self.arcs.pairs)} arcs")
        for outcome in self.attempts(request):
            # Only a limit of the user's own rules out another attempt.
            self.is_limited = outcome.is_limited and bool(request.settings.options)
            self.status = outcome.status
            yield outcome
            self.state.clock.checkpoint()
            if self.is_limited:
                return

    def _add_broken_rows(self, solved: ConcreteModel) -> bool:
        self.state.clock.checkpoint()
        return self.arcs.add_broken(solved, 0.05 * self.state.tolerance)

    def _evaluate(self, model: ConcreteModel, program: ConicProgram, values: Floats) -> None:
        """Evaluate the solver's own model, moved into the set if rounding left it just outside."""
        problem, state = self.problem, self.state
        region, system = problem.region, problem.region.system
        own = values[: len(system.lower)].clip(system.lower, system.upper)
        if (system.matrix @ own > system.limit + _ROUNDING_ERROR).any():
            own = region.nearest(own[: region.size])
        program.load(np.concatenate([own, values[len(own) :]]))
        scale, intercept = value(model.scale), problem.nearest_intercept(value(model.intercept))
        points = own[: region.size]
        state.update_incumbent(
            evaluate_model(problem, state.oracle, points, scale, intercept, state.clock.checkpoint)
        )

    def bound_by_bundle(self, _: Outcome) -> None:
        """Bound once, by weights that lie in U, as a cone solver's multipliers only nearly do."""
        if self.has_answered:
            return
        state = self.state
        with state.during("bundle"):
            bracket = minimise(
                Restriction.whole(self.problem).sub,
                state.oracle,
                Goal(0.1 * state.tolerance, cutoff=state.objective - 0.5 * state.tolerance),
                checkpoint=state.clock.checkpoint,
                report=lambda bracket: state.update_bound(bracket.lower, bracket.radius),
            )
            state.update_bound(bracket.lower, bracket.radius)

    def _refit(self, values: Floats) -> None:
        """Fit the best model with the solver's integers, even if the clock has just stopped."""
        state = self.state
        clock = Clock(_GRACE_SECONDS) if state.clock.stop_reason else state.clock
        choice = Restriction.to_values(self.problem, values)
        with suppress(Stopped):
            candidate, _ = choice.solve(
                SolverState(state.oracle, clock, state.tolerance), [], state.least_objective
            )
            if candidate:
                state.update_incumbent(candidate)
