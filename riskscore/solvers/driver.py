"""Run a solver to its end or its limit, and come back with a model whatever happens."""

from contextlib import suppress

import numpy as np

from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import Solver
from riskscore.solvers.judging import Restriction, judged
from riskscore.solvers.newton import feasible_start, regress
from riskscore.solvers.run import Candidate, Run
from riskscore.solvers.search.solver import quick_candidate
from riskscore.solvers.subproblem import Subproblem
from riskscore.stopping import Clock, Stopped, StopReason
from riskscore.uncertainty.oracle import SortingOracle

_GRACE_SECONDS = 0.4


def drive(solver: Solver, problem: Problem, run: Run) -> tuple[Candidate, StopReason | None]:
    """Return the best model, with its objective exact, and what cut the solve short if anything."""
    with suppress(Stopped):
        solver.solve(problem, run)
    reason = run.clock.stop_reason
    clock = Clock(_GRACE_SECONDS) if reason else run.clock
    has_no_line = run.best is None or not run.best.points.any()
    may_hurry = reason and has_no_line and _is_quick_to_search(problem)
    if may_hurry and (candidate := quick_candidate(problem, clock)):
        run.offer(candidate)
    best = run.best or _stopgap(problem, run, clock)
    try:
        exact = judged(
            problem, run.oracle, best.points, best.scale, best.intercept, clock.checkpoint
        )
    except Stopped:
        return best, reason or run.clock.stop_reason
    run.offer(exact)
    return exact, reason


def _is_quick_to_search(problem: Problem) -> bool:
    return problem.kind is Kind.DISCRETE and problem.features.size < 5_000_000


def _stopgap(problem: Problem, run: Run, clock: Clock) -> Candidate:
    """Make the plainest model in the set, for a solver that was stopped before it found any."""
    region = problem.region
    if problem.kind is Kind.CONTINUOUS:
        rest = Restriction(problem, Subproblem.of_system(problem, region.system))
    else:
        rest = Restriction.to_values(problem, region.nearest(np.zeros(region.size)))
    weights = rest.sub.pooled(run.oracle.centre)
    theta = feasible_start(rest.sub, weights)
    with suppress(Stopped):
        fit = regress(rest.sub, weights, theta, clock.checkpoint)
        theta = fit.theta
        if problem.kind is Kind.CONTINUOUS:
            run.prove(fit.bound, fit.reach)
    # Without the Wasserstein condition the set is larger, so this limit is true, and it is instant.
    loose = SortingOracle(problem.without_transport().uncertainty)
    return judged(problem, loose, *rest.model(theta))
