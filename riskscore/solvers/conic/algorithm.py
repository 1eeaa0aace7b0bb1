"""Solve the robust dual on any cone solver, stating only the transport rows that matter."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, value

from riskscore.arrays import Floats
from riskscore.errors import SolverError, warn
from riskscore.formulation.conic import ConicProgram, compile_instance
from riskscore.formulation.instance import build_instance
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.bundle import minimise
from riskscore.solvers.conic.arcs import Arcs
from riskscore.solvers.judging import Restriction, judged
from riskscore.solvers.run import Run
from riskscore.solvers.search.solver import SearchSolver
from riskscore.solvers.subproblem import Subproblem
from riskscore.stopping import Clock, Stopped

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
        The bound from its branching, for a program with integers.
    """

    status: str
    values: Floats | None = None
    converged: bool = False
    bound: float = -math.inf


Attempts = Callable[[Request], Iterator[Outcome]]
"""A cone solver. Each further outcome is a new attempt with other settings."""


def solve_conic(name: str, attempts: Attempts, problem: Problem, run: Run) -> None:
    """Report models and bounds to `run` until the gap closes or the solver can do no more."""
    rounds = _Rounds(attempts, problem, run)
    if problem.kind is Kind.CONTINUOUS:
        rounds.solve_continuous()
    else:
        rounds.solve_discrete()
    if run.is_closed or run.clock.stop_reason:
        return
    advice = "Rescale or drop columns with extreme values, or use solver='auto'."
    if not rounds.has_answered:
        raise SolverError(f"{name} found no solution: it ended with {rounds.status}. {advice}")
    warn(
        f"{name} could not narrow the gap below {run.objective - run.lower_bound:.2g}: it ended "
        f"with {rounds.status}. {advice}"
    )


class _Rounds:
    def __init__(self, attempts: Attempts, problem: Problem, run: Run) -> None:
        self.attempts, self.problem, self.run = attempts, problem, run
        self.arcs = Arcs(problem.uncertainty, run.oracle.centre, run.clock.checkpoint)
        self.has_answered, self.status = False, ""

    def solve_continuous(self) -> None:
        more_rows = True
        while more_rows:
            model, program = self._state()
            more_rows = False
            for outcome in self._outcomes(Request(program, self.run.clock)):
                if outcome.values is None:
                    continue
                self._judge(model, program, outcome.values)
                if self.run.is_closed:
                    return
                more_rows |= self._add_broken_rows(model)
                if more_rows and outcome.converged:
                    break

    def solve_discrete(self) -> None:
        """With a fitted scale this is Dinkelbach's method: beat a target, then lower it."""
        run, region, (least, greatest) = self.run, self.problem.region, self.problem.scale_range
        SearchSolver().solve(self.problem, run)
        # The objective is m times the loss above the target, with m in this range.
        least_m, greatest_m = (1 / greatest, 1 / least) if least < greatest else (1.0, 1.0)
        advanced = True
        while advanced and not run.is_closed:
            start = region.nearest(run.best.points if run.best else np.zeros(region.size))
            if run.best is None:
                self._refit(start)
            before, advanced = run.least_objective, False
            target = run.target if least < greatest else 0.0
            model, program = self._state_for(start, target)
            request = Request(program, run.clock, least_m * run.tolerance / 4, start)
            for outcome in self._outcomes(request):
                run.prove(target + min(outcome.bound / least_m, outcome.bound / greatest_m))
                if outcome.values is None:
                    continue
                self.has_answered = True
                self._refit(outcome.values[: len(start)])
                program.load(outcome.values)
                advanced = self._add_broken_rows(model) or run.least_objective < before
                if advanced or run.is_closed:
                    break

    def _state(self, target: float = 0.0) -> tuple[ConcreteModel, ConicProgram]:
        checkpoint = self.run.clock.checkpoint
        model = build_instance(self.problem, self.arcs.pairs, target, checkpoint)
        return model, compile_instance(model, checkpoint)

    def _state_for(self, choice: Floats, target: float) -> tuple[ConcreteModel, ConicProgram]:
        """First find the rows that the best choice needs: branching again would cost far more."""
        while True:
            model, program = self._state(target)
            if not len(self.arcs.pairs):
                return model, program
            outcomes = self._outcomes(Request(program.with_integers_at(choice), self.run.clock))
            if (outcome := next(outcomes)).values is None or not outcome.converged:
                return model, program
            program.load(outcome.values)
            if not self._add_broken_rows(model):
                return model, program

    def _outcomes(self, request: Request) -> Iterator[Outcome]:
        self.run.clock.checkpoint()
        for outcome in self.attempts(request):
            self.status = outcome.status
            yield outcome
            self.run.clock.checkpoint()

    def _add_broken_rows(self, solved: ConcreteModel) -> bool:
        self.run.clock.checkpoint()
        return self.arcs.add_broken(solved, 0.05 * self.run.tolerance)

    def _judge(self, model: ConcreteModel, program: ConicProgram, values: Floats) -> None:
        """Offer the solver's own model, moved into the set if rounding left it just outside."""
        problem, run = self.problem, self.run
        region, system = problem.region, problem.region.system
        own = values[: len(system.lower)].clip(system.lower, system.upper)
        if (system.matrix @ own > system.limit + _ROUNDING_ERROR).any():
            own = region.nearest(own[: region.size])
        program.load(np.concatenate([own, values[len(own) :]]))
        scale, intercept = value(model.scale), value(model.intercept)
        points = own[: region.size]
        run.offer(judged(problem, run.oracle, points, scale, intercept, run.clock.checkpoint))
        if not self.has_answered:
            self.has_answered = True
            self._prove_bound()

    def _prove_bound(self) -> None:
        """Bound by weights that lie in U, as a cone solver's multipliers only nearly do."""
        run = self.run
        bracket = minimise(
            Subproblem.of_system(self.problem, self.problem.region.system),
            run.oracle,
            0.1 * run.tolerance,
            cutoff=run.objective - 0.5 * run.tolerance,
            checkpoint=run.clock.checkpoint,
            report=lambda bracket: run.prove(bracket.lower, bracket.reach),
        )
        run.prove(bracket.lower, bracket.reach)

    def _refit(self, values: Floats) -> None:
        """Offer the best model with the solver's integers, even if the clock has just stopped."""
        run = self.run
        clock = Clock(_GRACE_SECONDS) if run.clock.stop_reason else run.clock
        choice = Restriction.to_values(self.problem, values)
        with suppress(Stopped):
            candidate, _ = choice.solve(
                Run(run.oracle, clock, run.tolerance), [], run.least_objective
            )
            if candidate:
                run.offer(candidate)
