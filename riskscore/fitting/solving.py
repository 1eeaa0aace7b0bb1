"""Stage 3: run a solver on the problem at one Γ, and write the certificate."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import expit

from riskscore._utils.log import log, log_progress
from riskscore._utils.progress import Reporter
from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import blas_threads_for, thread_count
from riskscore._utils.types import Floats
from riskscore._version import VERSION
from riskscore.card.base import Model
from riskscore.card.certificate import STATUS_OF, Certificate, StudySummary
from riskscore.card.wording import Wording
from riskscore.coefficients.region import Region
from riskscore.coefficients.saved import as_calls
from riskscore.data.study.records import Study
from riskscore.errors import SolverError, warn
from riskscore.fitting.counts import inputs_of
from riskscore.fitting.encoding import EncodedStudy, solver_for
from riskscore.fitting.starts import start_from
from riskscore.formulation.problem import Kind, Problem
from riskscore.objectives.registry import objective_of
from riskscore.solvers.contract import Solver
from riskscore.solvers.driver import Result, run_solver
from riskscore.solvers.state import Candidate, Settings, SolverState
from riskscore.spec.fit_spec import RunOptions
from riskscore.spec.shape import ModelShape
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

    @cached_property
    def study(self) -> StudySummary:
        """What a model keeps of its data and its arguments, with the Γ of this solve."""
        return self.encoded.weighted.changed(gamma=self.certificate.gamma).summary

    def certified(self, model: _Built, totals: Floats) -> _Built:
        """Add what a model's `totals` for all the records say, and what its inputs are like."""
        formula, study = model.formula, self.encoded.weighted.study
        log_odds, frequency = formula.log_odds(totals), study.frequency
        certificate = self.encoded.target.certified(model.certificate, log_odds)
        mean_risk = float(np.average(expit(log_odds), weights=frequency))
        inputs = None if self.encoded.weighted.is_refit else inputs_of(formula, study)
        return replace(model, certificate=replace(certificate, mean_risk=mean_risk), inputs=inputs)


def solve(
    encoded: EncodedStudy,
    gamma: float,
    clock: Clock,
    report: Reporter | None = None,
    start: Floats | None = None,
) -> Solution:
    """Solve at one Γ, trying the points in `start` first."""
    name, solver = solver_for(encoded.weighted, encoded.region)
    problem, state = posed(encoded, gamma, clock, report)
    log("solving on %s at Γ = %g: %d merged rows, %d lines", name, gamma, *problem.matrix.shape)
    state.stage, state.needs_bound = name, not encoded.weighted.is_refit
    if encoded.shape.start is not None and problem.region.size:
        start_from(encoded.shape.start, problem, state)
    if start is not None:
        state.start = start
    result = run_to_tolerance(run_solver, solver, problem, state, encoded.weighted.spec.run)
    state.log_stage(f"ended: {result.termination}")
    if as_calls(problem.region.coefficients)[1]:
        _check_in_set([result.best, *state.alternatives], problem.region)
    return concluded(encoded, gamma, problem, state, result, name)


def posed(
    encoded: EncodedStudy, gamma: float, clock: Clock, report: Reporter | None = None
) -> tuple[Problem, SolverState]:
    """Return the problem at one Γ, and the state in which a solver starts."""
    problem = encoded.problem(float(gamma))
    encoded.weighted.warn_of_conflict(gamma)
    try:
        problem = problem.with_room(clock.checkpoint)
        oracle = oracle_for(problem.uncertainty, clock.checkpoint)
    except Stopped:
        warn(STOPPED_BEFORE_TRANSPORT)
        problem = problem.without_transport()
        oracle = oracle_for(problem.uncertainty)
    return problem, initial_state(problem, oracle, clock, encoded.weighted.spec.run, report)


def concluded(
    encoded: EncodedStudy,
    gamma: float,
    problem: Problem,
    state: SolverState,
    result: Result,
    solver: str,
) -> Solution:
    """Write the certificate of a result."""
    best, uncertainty, region = result.best, problem.uncertainty, problem.region
    transport, by_row = uncertainty.transport, uncertainty.row_gamma
    has_prices = not (result.is_upper_limit or uncertainty.is_single_point)
    tau, kappa = best.prices if best.prices and has_prices else (None, None)
    certificate = Certificate(
        objective=float(best.objective),
        lower_bound=float(min(state.lower_bound, best.objective)),
        status=STATUS_OF[result.termination],
        solver=solver,
        seconds=state.clock.seconds,
        gamma=float(gamma),
        epsilon=float(transport.epsilon) if transport else None,
        coefficient_bound=region.default_bound or (state.radius if state.radius < np.inf else None),
        minimised=encoded.objective.name,
        date=date.today().isoformat(),
        version=VERSION,
        termination=result.termination,
        is_upper_limit=result.is_upper_limit,
        found_by=state.found_by or state.stage,
        bounded_by=state.bounded_by,
        nodes=state.nodes,
        cuts=state.cuts,
        tau=tau if transport else None,
        kappa=kappa,
        least_gamma=None if by_row is None else float(by_row.min()),
    )
    return Solution(encoded, problem, state, best, certificate)


def _check_in_set(models: list[Candidate], region: Region) -> None:
    """Our solvers read a compiled copy of a user's set, so its own statement has the last word."""
    for points in {model.points.tobytes(): model.points for model in models}.values():
        try:
            broken = region.breach(points)
        except Stopped:  # The solvers have checked it against the copy.
            return
        if broken:
            raise SolverError(
                f"The model that was found breaks {broken} of your coefficient set. Rescale its "
                "rows, and see that it states the same thing each time that it is called."
            )


def file_wording(study: Study) -> Wording:
    """Return a statistics file's words for its columns, but for any that several of them share."""
    uses = Counter(study.titles.values())
    return Wording(lines={name: title for name, title in study.titles.items() if uses[title] == 1})


def initial_state(
    problem: Problem,
    oracle: Oracle,
    clock: Clock,
    options: RunOptions,
    report: Reporter | None,
) -> SolverState:
    """Return the state in which a solver starts."""
    region, tolerance = problem.region, _tolerance(problem, options)
    # The penalties of all lines together stay well under the margin that a proof leaves.
    penalty = 0.3 * tolerance / max(region.most_lines, 8) if region.is_integer else 0.0
    threads = None if options.n_jobs is None else thread_count(options.n_jobs)
    return SolverState(
        oracle,
        clock,
        max(tolerance, _FINEST_TOLERANCE),
        on_change=_also_logged(report, clock),
        line_penalty=penalty,
        settings=Settings(options.solver_options or {}, threads),
    )


def run_to_tolerance(
    run: Callable[[Any, Problem, SolverState], Result],
    solver: Solver,
    problem: Problem,
    state: SolverState,
    options: RunOptions,
) -> Result:
    """Run a solver. A gap within the tolerance asked for is "converged", whatever ended the run."""
    with blas_threads_for(problem.matrix.size):
        result = run(solver, problem, state)
    if result.best.objective - state.lower_bound <= _tolerance(problem, options):
        return result._replace(termination="converged")
    return result


def _tolerance(problem: Problem, options: RunOptions) -> float:
    return options.tolerance or _DEFAULT_TOLERANCE[problem.kind]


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


class Builder(ABC, Generic[ModelT]):
    """What one kind of model does before and after the solve. Making one checks its arguments."""

    solve = staticmethod(solve)

    def __init__(self, shape: ModelShape) -> None:
        self.objective = objective_of(shape.objective)

    @abstractmethod
    def encode(self, weighted: WeightedStudy, clock: Clock) -> EncodedStudy:
        """Choose the candidate lines, and do all else that does not depend on Γ."""

    @abstractmethod
    def build(self, solution: Solution) -> ModelT:
        """Make the model that the user keeps."""
