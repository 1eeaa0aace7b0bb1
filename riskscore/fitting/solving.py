"""Stage 3: run a solver on the problem at one Γ, and write the certificate."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Protocol, TypeVar

import numpy as np
from scipy.special import expit

from riskscore._utils.progress import Reporter
from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import blas_threads_for
from riskscore._utils.types import Floats
from riskscore._version import VERSION
from riskscore.card.base import Model
from riskscore.card.certificate import Certificate, Status
from riskscore.errors import warn
from riskscore.fitting.encoding import EncodedStudy, solver_for
from riskscore.fitting.weighting import STOPPED_BEFORE_TRANSPORT, WeightedStudy
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.driver import run_solver
from riskscore.solvers.state import Candidate, SolverState
from riskscore.uncertainty.intervals import RiskIntervals
from riskscore.uncertainty.oracle import oracle_for

ModelT = TypeVar("ModelT", bound=Model, covariant=True)
_Built = TypeVar("_Built", bound=Model)

_DEFAULT_TOLERANCE = {Kind.CONTINUOUS: 1e-5, Kind.DISCRETE: 1e-4}
_FINEST_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Solution:
    """The best model of a problem, with its certificate and all that led to it."""

    encoded: EncodedStudy
    problem: Problem
    state: SolverState
    best: Candidate
    certificate: Certificate
    intervals: RiskIntervals | None

    def certified(self, model: _Built) -> _Built:
        """Add what a model's predictions for all the records say to its certificate."""
        study, formula = self.encoded.weighted.study, model.formula
        log_odds = formula.log_odds(formula.totals(study.frame))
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
    tolerance = encoded.weighted.arguments.tolerance or _DEFAULT_TOLERANCE[problem.kind]
    try:
        oracle = oracle_for(problem.uncertainty, clock.checkpoint)
    except Stopped:
        warn(STOPPED_BEFORE_TRANSPORT)
        problem = problem.without_transport()
        oracle = oracle_for(problem.uncertainty)
    # The penalties of all lines together stay well under the margin that a proof leaves.
    penalty = 0.3 * tolerance / max(region.most_lines, 8) if region.is_integer else 0.0
    state = SolverState(oracle, clock, max(tolerance, _FINEST_TOLERANCE), start, report, penalty)
    with blas_threads_for(problem.features.size):
        best, stop_reason = run_solver(solver, problem, state)

    bound = min(state.lower_bound, best.objective)
    status: Status = "optimal" if best.objective - bound <= tolerance else stop_reason or "feasible"
    transport, regret = problem.uncertainty.transport, encoded.regret
    certificate = Certificate(
        objective=float(best.objective),
        lower_bound=float(bound),
        status=status,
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
    )
    intervals = regret.intervals(float(gamma)) if regret else None
    return Solution(encoded, problem, state, best, certificate, intervals)
