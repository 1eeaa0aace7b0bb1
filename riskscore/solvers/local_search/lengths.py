"""A good card of each length, from one pass of the beam, for choosing how many lines to have."""

import numpy as np

from riskscore._utils.stopping import Clock
from riskscore.formulation.problem import Problem
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.local_search.budget import Budget
from riskscore.solvers.local_search.evaluator import CandidateEvaluator, WeightPool
from riskscore.solvers.local_search.spaces import Cards
from riskscore.solvers.proximal_bundle import Goal, minimise
from riskscore.solvers.state import Candidate, SolverState
from riskscore.solvers.subproblem import Subproblem
from riskscore.uncertainty.oracle import SortingOracle

_TOLERANCE = 1e-3
_SUPPORTS_PER_LENGTH = 3


def cards_by_length(problem: Problem, clock: Clock) -> dict[int, Candidate]:
    """Return the best card found for each number of lines, the shortest first.

    The objectives leave out the Wasserstein condition, whose oracle is slow.
    """
    problem = problem.without_transport()
    oracle, budget = SortingOracle(problem.uncertainty), Budget.for_problem(problem)
    weights = oracle.centre
    if not (problem.uncertainty.is_single_point or problem.is_too_wide_to_relax):
        sub, goal = Subproblem.relaxed(problem), Goal(_TOLERANCE, most_calls=budget.calls_for_bound)
        weights = minimise(sub, oracle, goal, checkpoint=clock.checkpoint).weights

    space = Cards(problem, BatchFitter.of(problem, clock.checkpoint), budget.width)
    evaluator = CandidateEvaluator(
        space, SolverState(oracle, clock, _TOLERANCE), WeightPool(weights)
    )
    fits = space.beam(weights).search()
    batches = [space.choice_near(np.zeros(problem.region.size))] + [
        space.choices_from([fit for fit in fits if len(fit.lines) == length][:_SUPPORTS_PER_LENGTH])
        for length in range(1, problem.region.most_lines + 1)
    ]
    found = (evaluator.best_of(batch, weights, np.inf, budget.calls_per_start) for batch in batches)
    worst_first = sorted((each.candidate for each in found if each), key=lambda c: -c.objective)
    return dict(sorted({int(np.count_nonzero(c.points)): c for c in worst_first}.items()))
