"""Run a solver to its end or its limit, and come back with a model whatever happens."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from riskscore._utils.stopping import Clock, Stopped, StopReason
from riskscore.card.certificate import Termination
from riskscore.errors import warn
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import OutsideSolver, Solver
from riskscore.solvers.newton import feasible_start, regress
from riskscore.solvers.proximal_bundle import REPEATABLE, Goal, minimise
from riskscore.solvers.restriction import Restriction, evaluate_model
from riskscore.solvers.state import Candidate, SolverState
from riskscore.uncertainty.oracle import SortingOracle

_GRACE_SECONDS = 0.4
_FINE = 1e-7
_MOST_CELLS_FOR_GREEDY = 5_000_000  # A larger search would not end within the grace.


class Result(NamedTuple):
    """The best model, why the solver left any gap, and whether the objective is only a limit."""

    best: Candidate
    termination: Termination
    is_upper_limit: bool


def run_solver(solver: Solver, problem: Problem, state: SolverState) -> Result:
    """Solve. If the solver is stopped with nothing to show, find a model quickly."""
    reason = _run(solver.solve, problem, state)
    clock = Clock(_GRACE_SECONDS) if reason else state.clock
    has_no_line = state.incumbent is None or not state.incumbent.points.any()
    is_small = problem.matrix.size < _MOST_CELLS_FOR_GREEDY
    if reason and has_no_line and is_small and problem.kind is Kind.DISCRETE:
        from riskscore.solvers.local_search.search import greedy_candidate

        if candidate := greedy_candidate(problem, clock):
            with state.during("search"):
                state.update_incumbent(candidate)
    best = state.incumbent or _simplest(problem, state, clock, state.update_bound)
    return _evaluated(best, problem, state, clock, reason)


def run_unaided(solver: OutsideSolver, problem: Problem, state: SolverState) -> Result:
    """Solve with no search and no bound of ours, even at the time limit."""
    reason = _run(solver.solve_unaided, problem, state)
    clock = Clock(_GRACE_SECONDS) if reason else state.clock
    best = state.incumbent or _simplest(problem, state, clock, lambda bound, radius: None)
    return _evaluated(best, problem, state, clock, reason)


def _run(
    solve: Callable[[Problem, SolverState], None], problem: Problem, state: SolverState
) -> StopReason | None:
    with suppress(Stopped), state.clock.in_force():
        try:
            solve(problem, state)
        except MemoryError:
            if state.incumbent is None:
                raise
            state.termination = "work_limit"
            warn(
                "The solver ran out of memory, so this is the best model that it had found by "
                "then. Its lower bound still holds. To go further, use fewer columns."
            )
        if problem.region.is_integer:
            _polish(problem, state)
    return state.clock.stop_reason


def _evaluated(
    best: Candidate, problem: Problem, state: SolverState, clock: Clock, reason: StopReason | None
) -> Result:
    """Make the best model's objective exact, if there is time."""
    try:
        exact = evaluate_model(
            problem, state.oracle, best.points, best.scale, best.intercept, clock.checkpoint
        )
    except Stopped:
        is_exact = problem.uncertainty.is_single_point
        return Result(best, state.clock.stop_reason or state.termination, not is_exact)
    state.update_incumbent(exact)
    return Result(exact, reason or state.termination, is_upper_limit=False)


def _polish(problem: Problem, state: SolverState) -> None:
    """Fit a card's scale afresh and finely, so that the search leaves no trace in it."""
    if (card := state.incumbent) is None:
        return
    rest, checkpoint = Restriction.to_card(problem, card.points), state.clock.checkpoint
    if problem.intercept == "integer":  # Nothing is left to fit finely.
        return
    start = None
    if not problem.uncertainty.is_single_point:  # A rounded start spares the oracle many calls.
        scale = np.full(len(rest.sub.centre), card.scale)  # It is empty where the scale is fixed.
        own = np.append(scale, card.intercept + rest.sub.centre @ scale)
        start = rest.sub.clipped(np.array([float(f"{value:.2g}") for value in own]))
    found = minimise(rest.sub, state.oracle, Goal(_FINE, pace=REPEATABLE), (), start, checkpoint)
    if (fine := rest.candidate(found)) and fine.objective < card.objective + _FINE:
        state.incumbent = fine


def _simplest(
    problem: Problem, state: SolverState, clock: Clock, on_bound: Callable[[float, float], None]
) -> Candidate:
    """Make the simplest model in the set, for a solver that was stopped before it found any."""
    region, state.stage = problem.region, "fallback"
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
            on_bound(fit.bound, fit.radius)
    # Without the Wasserstein condition the set is larger, so this limit is true, and it is instant.
    loose = SortingOracle(problem.without_transport().uncertainty)
    points, scale, intercept = rest.model(theta)
    return evaluate_model(problem, loose, points, scale, problem.nearest_intercept(intercept))
