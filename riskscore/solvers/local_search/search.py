"""The solver named "search": proposals under one weighting, then descent on the worst case.

There is a class for each of three cases, and its `explore` is the whole algorithm.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace

import numpy as np

from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.types import Floats
from riskscore.formulation.problem import Kind, Problem
from riskscore.loss import entropy
from riskscore.solvers.contract import Solver
from riskscore.solvers.local_search.alternatives import find_alternatives
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.local_search.budget import Budget
from riskscore.solvers.local_search.evaluator import CandidateEvaluator, Evaluation, WeightPool
from riskscore.solvers.local_search.moves import Batch
from riskscore.solvers.local_search.spaces import space_of
from riskscore.solvers.local_search.swaps import SwapNeighbourhood
from riskscore.solvers.proximal_bundle import Bracket, Goal, minimise
from riskscore.solvers.state import Candidate, SolverState
from riskscore.solvers.subproblem import Subproblem
from riskscore.uncertainty.oracle import SortingOracle

FEWEST_ROWS_FOR_WARM_START = 2_000

_ROUGH_TOLERANCE = 1e-3
_RIVALS_PER_RESTART = 12
_MOST_FAILED_SWAPS = 3
# A neighbourhood is left after so many failures in a row: more around the incumbent.
_MOST_FAILURES, _MOST_FAILURES_AT_INCUMBENT = 4, 10
_NEGLIGIBLE_TRANSPORT_EFFECT = 2e-4


class LocalSearch(Solver):
    """Integer or sparse coefficients by local search, with the continuous bound."""

    name = "search"
    kinds = frozenset({Kind.DISCRETE})
    method = "local search"

    def solve(self, problem: Problem, state: SolverState) -> None:
        with state.during("search"):
            _search_with_alternatives(problem, state)
        # This comes last so that the search's working memory is freed before it.
        if problem.uncertainty.is_single_point and state.needs_bound and not state.is_closed:
            _bound(problem, state, 0.3 * state.tolerance, state.oracle.centre, most_calls=0)


def _search_with_alternatives(problem: Problem, state: SolverState) -> None:
    state.log_stage("local search")
    search = _search_for(problem, state, BatchFitter.of(problem, state.clock.checkpoint))
    simplest = search.explore()
    state.termination = "local_optimum" if search.calls_left else "work_limit"
    if problem.region.is_integer:
        state.log_stage("looking for alternatives")
        find_alternatives(problem, state, search.evaluator, simplest, search.budget.calls_per_start)


def _bound(
    problem: Problem, state: SolverState, tolerance: float, weights: Floats, most_calls: int
) -> Floats:
    """Update the bound from the continuous relaxation, and return its worst weights."""

    def report(bracket: Bracket) -> None:
        with state.during("relaxation"):
            state.update_bound(bracket.lower, bracket.radius)

    state.log_stage("bounding by the relaxation")
    if problem.is_too_wide_to_relax:
        with state.during("relaxation"):
            state.update_bound(_saturated_loss(problem, weights))
        return weights
    sub, best = Subproblem.relaxed(problem), state.incumbent
    is_warm = problem.uncertainty.is_single_point  # The search has then ended.
    bracket = minimise(
        sub,
        state.oracle,
        Goal(tolerance, most_calls=most_calls),
        known_weights=[weights],
        start=sub.theta_of(best.coefficients, best.intercept) if best and is_warm else None,
        checkpoint=state.clock.checkpoint,
        report=report,
    )
    report(bracket)
    return bracket.weights


def _saturated_loss(problem: Problem, weights: Floats) -> float:
    """Return the loss where each distinct row has a risk of its own, which no model beats."""
    group = problem.matrix.distinct_rows()[1]
    mass, events = (np.bincount(group, weights * own) for own in (1, problem.uncertainty.adverse))
    return float(mass[mass > 0] @ entropy((events[mass > 0] / mass[mass > 0]).clip(0, 1))) - 1e-12


def greedy_candidate(problem: Problem, clock: Clock) -> Candidate | None:
    """Add the best line at each step. The objective, that without transport, is an upper limit."""
    relaxed = problem.without_transport()
    state = SolverState(SortingOracle(relaxed.uncertainty), clock, _ROUGH_TOLERANCE)
    with suppress(Stopped):
        _search_for(relaxed, state, BatchFitter.of(relaxed, clock.checkpoint)).evaluate_greedy()
    return state.incumbent


def _search_for(problem: Problem, state: SolverState, fitter: BatchFitter) -> "_Search":
    if problem.uncertainty.is_single_point:
        return _FixedWeightSearch(problem, state, fitter)
    if problem.uncertainty.transport and fitter.rows >= FEWEST_ROWS_FOR_WARM_START:
        return _WarmStartedSearch(problem, state, fitter)
    return _WorstCaseSearch(problem, state, fitter)


class _Search(ABC):
    """The steps that the three cases share."""

    def __init__(self, problem: Problem, state: SolverState, fitter: BatchFitter) -> None:
        self.problem, self.state, self.fitter = problem, state, fitter
        self.budget = Budget.for_problem(problem)
        self.space = space_of(problem, fitter, self.budget.width)
        self.pool = WeightPool(state.oracle.centre)
        self.evaluator = CandidateEvaluator(self.space, state, self.pool)
        self.swaps = SwapNeighbourhood(problem, fitter, state, self.pool, self.budget.width)
        self.explored: set[bytes] = set()

    @abstractmethod
    def explore(self) -> Evaluation:
        """Find a good choice. Return the simplest choice in the set."""

    def evaluate_greedy(self) -> None:
        """Get an incumbent quickly, in case the fit is stopped."""
        weights = self.state.oracle.centre
        self._best_of(self.space.quick_proposal(weights), weights)

    def _evaluate_near(self, points: Floats) -> Evaluation:
        evaluation = self._best_of(self.space.choice_near(points), self.state.oracle.centre)
        assert evaluation  # With no cutoff, any choice in the set has one.
        return evaluation

    def _evaluate_starts(self) -> Evaluation:
        """Evaluate the simplest choice, which is returned, and any warm start."""
        simplest = self._evaluate_near(np.zeros(self.problem.region.size))
        if self.state.start is not None:
            self._evaluate_near(self.state.start)
        return simplest

    def _new_start(self, weights: Floats, warm_start: list[Batch]) -> Evaluation | None:
        """Return the best proposal on a support that no descent has passed through."""
        self.state.log_stage("starting a descent")
        proposals = Batch.joined([self.space.proposals(weights), *warm_start])
        is_new = [(row != 0).tobytes() not in self.explored for row in proposals.candidates]
        return self._best_of(proposals[np.array(is_new, dtype=bool)], weights)

    def _warm_start(self) -> list[Batch]:
        return [] if self.state.start is None else [self.space.choice_near(self.state.start)]

    def _descend(self, current: Evaluation) -> Evaluation:
        """Move to a better neighbour for as long as there is one."""
        while current.choice.tobytes() not in self.explored and self.calls_left:
            self.explored |= {current.choice.tobytes(), (current.choice != 0).tobytes()}
            current = self._better_neighbour(current) or current
        return current

    def _better_neighbour(self, current: Evaluation) -> Evaluation | None:
        moves = self.space.moves(current.choice, current.weights, self.budget.moves)
        return self._better_than(current, moves)

    def _best_of(self, batch: Batch, weights: Floats) -> Evaluation | None:
        return self.evaluator.best_of(batch, weights, np.inf, self.budget.calls_per_start)

    def _better_than(self, current: Evaluation, batch: Batch) -> Evaluation | None:
        calls = min(self.calls_left, self.budget.calls_per_move)
        return self.evaluator.best_near(
            current, batch, current.loss, calls, self._patience(current)
        )

    def _patience(self, centre: Evaluation) -> int:
        is_best = centre.loss <= self.state.objective + self.state.tolerance
        return _MOST_FAILURES_AT_INCUMBENT if is_best else _MOST_FAILURES

    def _bound(self, tolerance: float, weights: Floats) -> Floats:
        return _bound(self.problem, self.state, tolerance, weights, self.budget.calls_for_bound)

    @property
    def calls_left(self) -> int:
        """How many more calls of the oracle the budget allows."""
        return max(self.budget.calls - self.pool.calls, 0)

    @property
    def _is_done(self) -> bool:
        return self.state.is_closed or not self.calls_left


class _FixedWeightSearch(_Search):
    """U is a single point, so this is an ordinary weighted regression over cards."""

    def explore(self) -> Evaluation:
        state, weights = self.state, self.state.oracle.centre
        simplest, warm_start = self._evaluate_starts(), self._warm_start()
        for restart in range(self.budget.restarts):
            # Where few supports could beat the incumbent, the beam has ranked them well already.
            rivals = self.space.beam(weights).count_under(state.objective)
            if restart and (self._is_done or rivals < restart * _RIVALS_PER_RESTART):
                break
            if start := self._new_start(weights, warm_start):
                self._descend(start)
        return simplest

    def _better_neighbour(self, current: Evaluation) -> Evaluation | None:
        return super()._better_neighbour(current) or self._better_than(
            current, self.space.swapped_and_rounded(current.choice, current.weights, current.loss)
        )


class _WorstCaseSearch(_Search):
    """Every choice has its own worst weights."""

    def explore(self) -> Evaluation:
        simplest = self._evaluate_starts()
        self.evaluate_greedy()
        weights = self._bound(_ROUGH_TOLERANCE, self.state.oracle.centre)
        self._restart(weights)
        self._tighten_bound(weights)
        return simplest

    def _restart(self, weights: Floats) -> None:
        """Start from proposals for these weights, then for the mean of the worst ones met."""
        met, warm_start = [weights], self._warm_start()
        for restart in range(self.budget.restarts):
            if restart and self._is_done:
                return
            if start := self._new_start(np.mean(met, axis=0), warm_start):
                met.append(self._improve(start).weights)

    def _improve(self, start: Evaluation) -> Evaluation:
        """Descend, and then again from each support one swap away that could beat the incumbent."""
        best, failures = self._descend(start), 0
        if not self.problem.region.is_integer:
            return best
        best = self._rounded_anew(best)
        while failures < _MOST_FAILED_SWAPS and self.calls_left:
            goal = replace(best, loss=min(best.loss, self.state.objective + _ROUGH_TOLERANCE))
            calls = min(self.calls_left, self.budget.calls_per_swap)
            swap = self.swaps.support_near(goal, calls, self._patience(best))
            if swap is None:
                break
            card = self._card_on(swap, np.inf)
            reached = self._rounded_anew(self._descend(card)) if card else best
            best, failures = (reached, 0) if reached.loss < best.loss else (best, failures + 1)
        return best

    def _rounded_anew(self, card: Evaluation) -> Evaluation:
        """Round the best real coefficients on a good card's lines, which a descent can miss."""
        if card.loss > self.state.objective + _ROUGH_TOLERANCE or not card.choice.any():
            return card
        own = self.swaps.own_support(card, self.budget.calls_per_start)
        better = self._card_on(own, card.loss) if own else None
        return self._descend(better) if better else card

    def _card_on(self, support: Evaluation, cutoff: float) -> Evaluation | None:
        cards = self.space.choices_on(support.choice, support.weights)
        return self.evaluator.best_of(cards, support.weights, cutoff, self.budget.calls_per_start)

    def _tighten_bound(self, weights: Floats) -> None:
        """Solve the relaxation finely, where that could close the gap."""
        state = self.state
        if not state.is_closed and state.objective - state.lower_bound < 2 * _ROUGH_TOLERANCE:
            self._bound(0.3 * state.tolerance, weights)


class _WarmStartedSearch(_WorstCaseSearch):
    """On many rows the oracle is slow, so start from a search without the Wasserstein condition."""

    def explore(self) -> Evaluation:
        start, transport_matters = self._search_without_transport()
        simplest = self._evaluate_starts()
        weights = self._bound(_ROUGH_TOLERANCE, self.state.oracle.centre)
        if transport_matters:
            self._improve(start)
            self._restart(weights)
        self._tighten_bound(weights)
        return simplest

    def _search_without_transport(self) -> tuple[Evaluation, bool]:
        """Return the best choice, and whether the condition changes its loss enough to go on."""
        relaxed, state = self.problem.without_transport(), self.state
        oracle, penalty = SortingOracle(relaxed.uncertainty), state.line_penalty
        own = SolverState(oracle, state.clock, state.tolerance, state.start, line_penalty=penalty)
        search = _WorstCaseSearch(relaxed, own, self.fitter)
        state.log_stage("first without transport")
        try:
            search.explore()
        finally:
            if own.incumbent:  # Its worst case over the larger set is an upper limit here.
                state.update_incumbent(own.incumbent)
        assert own.incumbent
        state.log_stage("now with transport")
        found = self._evaluate_near(own.incumbent.points)
        effect = own.objective - found.loss
        matters = effect >= _NEGLIGIBLE_TRANSPORT_EFFECT or not found.choice.any()
        rivals = search.evaluator.seen(4 * self.budget.moves)
        calls = self.budget.calls_per_move if matters else 1
        return self.evaluator.best_of(rivals, found.weights, found.loss, calls) or found, matters


SOLVER = LocalSearch()
