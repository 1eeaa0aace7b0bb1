"""Stage 3: run a solver on the problem at one Γ, and write the certificate."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Protocol, TypeVar

import numpy as np
from scipy.special import expit

from riskscore._utils.log import log, log_progress
from riskscore._utils.progress import Reporter
from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import blas_threads_for, thread_count
from riskscore._utils.types import Floats
from riskscore._version import VERSION
from riskscore.arguments import SharedArguments
from riskscore.card.base import Model
from riskscore.card.certificate import STATUS_OF, Certificate
from riskscore.errors import warn
from riskscore.fitting.encoding import EncodedStudy, solver_for
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import Solver
from riskscore.solvers.driver import Result, run_solver
from riskscore.solvers.state import Candidate, Settings, SolverState
from riskscore.uncertainty.intervals import RiskIntervals
from riskscore.uncertainty.oracle import Oracle, oracle_for
from riskscore.weighting.weighted_study import STOPPED_BEFORE_TRANSPORT, WeightedStudy

ModelT = TypeVar("ModelT", bound=Model, covariant=True)
_Built = TypeVar("_Built", bound=Model)

_DEFAULT_TOLERANCE = {Kind.CONTINUOUS: 1e-5, Kind.DISCRETE: 1e-4}
_FINEST_TOLERANCE = 1e-8
_SECONDS_BETWEEN_LINES = 1.0


@dataclass(frozen=True)
class Solution:
    """The best model of a problem, with its certificate and all that led to it."""

    encoded: EncodedStudy
    problem: Problem
    state: SolverState
    best: Candidate
    certificate: Certificate
    intervals: RiskIntervals | None

    def certified(self, model: _Built, totals: Floats) -> _Built:
        """Add what a model's `totals` for all the records say to its certificate."""
        study, log_odds = self.encoded.weighted.study, model.formula.log_odds(totals)
        certificate = replace(
            model.certificate,
            mean_risk=float(np.average(expit(log_odds), weights=study.frequency)),
            worst_case_regret=self.intervals.worst_case_regret(log_odds)
            if self.intervals
            else None,
        )
        return replace(model, certificate=certificate)


class Builder(Protocol[ModelT]):
    """What one kind of model does before and after the solve."""

    def encode(self, weighted: WeightedStudy, clock: Clock) -> EncodedStudy: ...

    def solve(
        self,
        encoded: EncodedStudy,
        gamma: float,
        clock: Clock,
        report: Reporter | None = None,
        start: Floats | None = None,
    ) -> Solution: ...

    def build(self, solution: Solution) -> ModelT: ...


def solve(
    encoded: EncodedStudy,
    gamma: float,
    clock: Clock,
    report: Reporter | None = None,
    start: Floats | None = None,
) -> Solution:
    """Solve at one Γ, trying the points in `start` first."""
    problem, region = encoded.problem(float(gamma)), encoded.region
    name, solver = solver_for(encoded.weighted, region)
    arguments = encoded.weighted.arguments
    log("solving on %s at Γ = %g: %d merged rows, %d lines", name, gamma, *problem.features.shape)
    try:
        oracle = oracle_for(problem.uncertainty, clock.checkpoint)
    except Stopped:
        warn(STOPPED_BEFORE_TRANSPORT)
        problem = problem.without_transport()
        oracle = oracle_for(problem.uncertainty)
    state = initial_state(problem, oracle, clock, arguments, report)
    state.start = start
    best, termination, is_upper_limit = run_to_tolerance(solver, problem, state, arguments)

    bound = min(state.lower_bound, best.objective)
    state.log_stage(f"ended: {termination}")
    transport, regret = problem.uncertainty.transport, encoded.regret
    certificate = Certificate(
        objective=float(best.objective),
        lower_bound=float(bound),
        status=STATUS_OF[termination],
        solver=name,
        seconds=clock.seconds,
        gamma=float(gamma),
        epsilon=float(transport.epsilon) if transport else None,
        coefficient_bound=region.default_bound or (state.radius if state.radius < np.inf else None),
        clusters=encoded.rows.clusters,
        minimised="regret" if regret else "worst_case",
        reference=regret.reference.fit if regret else None,
        sampled_rows=regret.sampled_rows if regret else None,
        date=date.today().isoformat(),
        version=VERSION,
        termination=termination,
        is_upper_limit=is_upper_limit,
    )
    intervals = regret.intervals(float(gamma)) if regret else None
    return Solution(encoded, problem, state, best, certificate, intervals)


def initial_state(
    problem: Problem,
    oracle: Oracle,
    clock: Clock,
    arguments: SharedArguments,
    report: Reporter | None,
) -> SolverState:
    """Return the state in which a solver starts."""
    region, tolerance = problem.region, _tolerance(problem, arguments)
    # The penalties of all lines together stay well under the margin that a proof leaves.
    penalty = 0.3 * tolerance / max(region.most_lines, 8) if region.is_integer else 0.0
    threads = None if arguments.n_jobs is None else thread_count(arguments.n_jobs)
    return SolverState(
        oracle,
        clock,
        max(tolerance, _FINEST_TOLERANCE),
        on_change=_also_logged(report, clock),
        line_penalty=penalty,
        settings=Settings(arguments.solver_options or {}, threads),
    )


def run_to_tolerance(
    solver: Solver, problem: Problem, state: SolverState, arguments: SharedArguments
) -> Result:
    """Run a solver. A gap within the tolerance asked for is "converged", whatever ended the run."""
    with blas_threads_for(problem.features.size):
        result = run_solver(solver, problem, state)
    if result.best.objective - state.lower_bound <= _tolerance(problem, arguments):
        return result._replace(termination="converged")
    return result


def _tolerance(problem: Problem, arguments: SharedArguments) -> float:
    return arguments.tolerance or _DEFAULT_TOLERANCE[problem.kind]


def _also_logged(report: Reporter | None, clock: Clock) -> Reporter:
    """Log a long stage's progress too, but seldom: the bound can rise thousands of times."""
    due = clock.seconds + _SECONDS_BETWEEN_LINES

    def on_change(objective: float, bound: float) -> None:
        nonlocal due
        if report:
            report(objective, bound)
        if clock.seconds >= due:
            due = clock.seconds + _SECONDS_BETWEEN_LINES
            log_progress("", objective, bound)

    return on_change
