"""One solver on one problem, with its gap at every moment."""

import math
from dataclasses import dataclass

from riskscore.errors import SolverError
from riskscore.fitting.run import running
from riskscore.fitting.solving import initial_state, run_to_tolerance
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.driver import run_solver, run_unaided
from riskscore.solvers.registry import choose_solver
from riskscore.spec.fit_spec import RunOptions
from riskscore.uncertainty.oracle import oracle_for


@dataclass(frozen=True)
class Run:
    """What a solver came to. `trace` has the seconds, objective and bound at each change."""

    objective: float
    lower_bound: float
    termination: str
    seconds: float
    trace: list[tuple[float, float, float]]
    message: str


def run(problem: Problem, solver: str, is_aided: bool, options: RunOptions) -> Run:
    """Solve from a cold start. A solver's failure is a result, and not an error."""
    trace: list[tuple[float, float, float]] = []
    oracle, chosen = oracle_for(problem.uncertainty), choose_solver(solver, problem.kind)[1]
    if problem.kind is Kind.DISCRETE:
        _ = problem.region.system  # It is kept, so the first solver alone would pay for it.

    def record(objective: float, bound: float) -> None:
        trace.append((clock.seconds, objective, bound))

    with running(options, silently=True) as (clock, warned):
        state = initial_state(problem, oracle, clock, options, record)
        how = run_solver if is_aided else run_unaided
        try:
            best, termination, _ = run_to_tolerance(how, chosen, problem, state, options)
        except SolverError as error:
            bound = state.lower_bound if trace else math.nan
            return Run(state.objective, bound, "failed", clock.seconds, trace, str(error))
    record(best.objective, state.lower_bound)
    if clock.stop_reason == "interrupted":  # This ends the comparison, even if the gap closed.
        termination = "interrupted"
    message = " ".join(map(str, warned))
    return Run(best.objective, state.lower_bound, termination, clock.seconds, trace, message)
