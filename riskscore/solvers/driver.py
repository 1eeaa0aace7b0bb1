"""Run a solver to its end or its limit, and come back with a model whatever happens."""

from contextlib import suppress

import numpy as np

from riskscore._utils.stopping import Clock, Stopped, StopReason
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import Solver
from riskscore.solvers.newton import feasible_start, regress
from riskscore.solvers.restriction import Restriction, evaluate_model
from riskscore.solvers.state import Candidate, SolverState
from riskscore.uncertainty.oracle import SortingOracle

_GRACE_SECONDS = 0.4
_MOST_CELLS_FOR_GREEDY = 5_000_000  # A larger search would not end within the grace.


def run_solver(
    solver: Solver, problem: Problem, state: SolverState
) -> tuple[Candidate, StopReason | None]:
    """Return the best model, with its objective exact, and what cut the solve short if anything."""
    with suppress(Stopped):
        solver.solve(problem, state)
    reason = state.clock.stop_reason
    clock = Clock(_GRACE_SECONDS) if reason else state.clock
    has_no_line = state.incumbent is None or not state.incumbent.points.any()
    is_small = problem.features.size < _MOST_CELLS_FOR_GREEDY
    if reason and has_no_line and is_small and problem.kind is Kind.DISCRETE:
        from riskscore.solvers.local_search.search import greedy_candidate

        if candidate := greedy_candidate(problem, clock):
            state.update_incumbent(candidate)
    best = state.incumbent or _fallback_incumbent(problem, state, clock)
    try:
        exact = evaluate_model(
            problem, state.oracle, best.points, best.scale, best.intercept, clock.checkpoint
        )
    except Stopped:
        return best, reason or state.clock.stop_reason
    state.update_incumbent(exact)
    return exact, reason


def _fallback_incumbent(problem: Problem, state: SolverState, clock: Clock) -> Candidate:
    """Make the simplest model in the set, for a solver that was stopped before it found any."""
    region = problem.region
    if problem.kind is Kind.CONTINUOUS:
        rest = Restriction.whole(problem)
    else:
        rest = Restriction.to_values(problem, region.nearest(np.zeros(region.size)))
    weights = rest.sub.pooled(state.oracle.centre)
    theta = feasible_start(rest.sub, weights)
    with suppress(Stopped):
        fit = regress(rest.sub, weights, theta, clock.checkpoint)
        theta = fit.theta
        if problem.kind is Kind.CONTINUOUS:
            state.update_bound(fit.bound, fit.radius)
    # Without the Wasserstein condition the set is larger, so this limit is true, and it is instant.
    loose = SortingOracle(problem.without_transport().uncertainty)
    return evaluate_model(problem, loose, *rest.model(theta))
