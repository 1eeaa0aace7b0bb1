"""The solver named "search": proposals under a weighting, then descent on the worst case."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from riskscore.arrays import Floats
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.bundle import Bracket, minimise
from riskscore.solvers.contract import Availability
from riskscore.solvers.run import Candidate, Run
from riskscore.solvers.search.alternatives import find_alternatives
from riskscore.solvers.search.moves import Batch
from riskscore.solvers.search.referee import Pool, Referee, Verdict
from riskscore.solvers.search.scout import Scout
from riskscore.solvers.search.spaces import space_of
from riskscore.solvers.search.table import Table
from riskscore.solvers.subproblem import Subproblem
from riskscore.stopping import Clock, Stopped
from riskscore.uncertainty.oracle import SortingOracle

_ROUGH_TOLERANCE = 1e-3
_RIVALS_PER_ROUND = 12
_SCOUTING_TRIES = 4
_FEWEST_ROWS_TO_REHEARSE = 2_000
_NEGLIGIBLE_TRANSPORT_EFFECT = 2e-4


@dataclass(frozen=True)
class Effort:
    """How much to try. It follows from the problem's size alone, so that fits repeat exactly.

    Attributes
    ----------
    width, moves, rounds
        The beam's width, the moves tried from each choice, and the most fresh starts.
    calls
        About how often the oracle may be asked.
    """

    width: int
    moves: int
    rounds: int
    calls: int

    @classmethod
    def for_problem(cls, problem: Problem) -> "Effort":
        """Spend fewer steps where each step costs more."""
        rows, lines = problem.features.shape
        width = 8 if rows * lines < 4_000_000 else 4
        if problem.uncertainty.is_single_point:
            return cls(width, moves=50, rounds=6, calls=10_000)
        affordable = 600_000 if problem.uncertainty.transport else 4_000_000
        calls = int(np.clip(affordable / rows, 120, 600))
        return cls(width, moves=300 if rows < 20_000 else 100, rounds=3, calls=calls)


class SearchSolver:
    """Integer or sparse coefficients by local search, with the continuous bound."""

    kinds = frozenset({Kind.DISCRETE})
    method = "local search"
    licence = "none"

    def availability(self) -> Availability:
        return Availability(True, "built in")

    def solve(self, problem: Problem, run: Run) -> None:
        table = Table.of(problem, run.clock.checkpoint)
        search = _Search(problem, run, table)
        empty = search.explore()
        if problem.region.is_integer:
            find_alternatives(problem, run, search.referee, empty, search.effort.calls // 30)


def quick_candidate(problem: Problem, clock: Clock) -> Candidate | None:
    """Add the best line at each step. The objective, that without transport, is a true limit."""
    wider = problem.without_transport()
    run = Run(SortingOracle(wider.uncertainty), clock, _ROUGH_TOLERANCE)
    with suppress(Stopped):
        _Search(wider, run, Table.of(wider, clock.checkpoint)).have_a_card_in_hand()
    return run.best


class _Search:
    def __init__(self, problem: Problem, run: Run, table: Table) -> None:
        self.problem, self.run, self.table = problem, run, table
        self.effort = Effort.for_problem(problem)
        self.space = space_of(problem, table, self.effort.width)
        self.is_single_point = problem.uncertainty.is_single_point
        self.pool = Pool(run.oracle.centre)
        self.referee = Referee(self.space, run, self.pool)
        self.scout = Scout(problem, table, run, self.pool, self.effort.width)
        self.explored: set[bytes] = set()

    def judge(self, points: Floats) -> Verdict:
        """Judge the choice nearest to some points."""
        verdict = self._first(self.space.choice_near(points), self.run.oracle.centre)
        assert verdict  # With no cutoff, any choice in the set has one.
        return verdict

    def explore(self) -> Verdict:
        """Find a good choice and prove the continuous bound. Return the plainest choice."""
        run, weights = self.run, self.run.oracle.centre
        is_dear = self.problem.uncertainty.transport and self.table.rows >= _FEWEST_ROWS_TO_REHEARSE
        rehearsed, is_settled = (
            self._rehearse() if is_dear and not self.is_single_point else (None, False)
        )
        plainest = self.judge(np.zeros(self.problem.region.size))
        if run.start is not None:
            self.judge(run.start)
        if not self.is_single_point:
            if not rehearsed:
                self.have_a_card_in_hand()
            weights = self._relax(_ROUGH_TOLERANCE, weights).weights
        if not is_settled:
            if rehearsed:
                self._improve(rehearsed)
            self._restarts(weights)
        nearly_closed = run.objective - run.lower_bound < 2 * _ROUGH_TOLERANCE
        if not run.is_closed and (nearly_closed or self.is_single_point):
            self._relax(0.3 * run.tolerance, weights)
        return plainest

    def have_a_card_in_hand(self) -> None:
        """Judge one quick choice, in case the fit is stopped during the relaxation."""
        weights = self.run.oracle.centre
        self._first(self.space.quick_proposal(weights), weights)

    def _rehearse(self) -> tuple[Verdict, bool]:
        """Search without the Wasserstein condition first, where the oracle is far cheaper.

        Return the best choice, and whether the condition makes too little difference to go on.
        """
        wider = self.problem.without_transport()
        run = self.run
        rehearsal = Run(SortingOracle(wider.uncertainty), run.clock, run.tolerance, run.start)
        rehearsal.line_charge = run.line_charge
        search = _Search(wider, rehearsal, self.table)
        try:
            search.explore()
        finally:
            if rehearsal.best:  # Its worst case over the wider set is a true limit here too.
                run.offer(rehearsal.best)
        verdict = self.judge(
            rehearsal.best.points if rehearsal.best else np.zeros(wider.region.size)
        )
        effect = rehearsal.objective - verdict.loss
        is_settled = bool(verdict.choice.any()) and effect < _NEGLIGIBLE_TRANSPORT_EFFECT
        rivals = search.referee.seen(4 * self.effort.moves)
        calls = 1 if is_settled else self.effort.calls // 8
        better = self.referee.best_of(rivals, verdict.weights, verdict.loss, calls)
        return better or verdict, is_settled

    def _restarts(self, weights: Floats) -> None:
        """Play against the adversary: each round's proposals answer the weights met so far."""
        run, met = self.run, [weights]
        warm_start = [] if run.start is None else [self.space.choice_near(run.start)]
        for number in range(self.effort.rounds):
            if number and (run.is_closed or not self._calls_left):
                return
            if not self.is_single_point:
                weights = np.mean(met, axis=0)
            elif self.space.beam(weights).count_under(run.objective) < number * _RIVALS_PER_ROUND:
                return  # Rounding costs little here, so the beam's own ranking can be trusted.
            proposals = Batch.joined([self.space.proposals(weights), *warm_start])
            fresh = [(row != 0).tobytes() not in self.explored for row in proposals.candidates]
            if start := self._first(proposals[np.array(fresh, dtype=bool)], weights):
                met.append(self._improve(start).weights)

    def _improve(self, verdict: Verdict) -> Verdict:
        """Descend, and then try the supports that the scout finds next to a promising card."""
        best, failures = self._descend(verdict), 0
        if self.is_single_point or not self.problem.region.is_integer:
            return best
        while failures < _SCOUTING_TRIES and self._calls_left:
            goal = replace(best, loss=min(best.loss, self.run.objective + _ROUGH_TOLERANCE))
            support = self.scout.support_near(goal, min(self._calls_left, self.effort.calls // 5))
            if support is None:
                break
            start = self._first(
                self.space.choices_on(support.choice, support.weights), support.weights
            )
            reached = self._descend(start) if start else best
            best, failures = (reached, 0) if reached.loss < best.loss else (best, failures + 1)
        return best

    def _descend(self, verdict: Verdict) -> Verdict:
        """Move to a better choice nearby for as long as there is one."""
        while verdict.choice.tobytes() not in self.explored and self._calls_left:
            choice, weights = verdict.choice, verdict.weights
            self.explored |= {choice.tobytes(), (choice != 0).tobytes()}
            better = self._better(verdict, self.space.moves(choice, weights, self.effort.moves))
            if not better and self.is_single_point:
                better = self._better(verdict, self.space.leaps(choice, weights, verdict.loss))
            verdict = better or verdict
        return verdict

    def _first(self, batch: Batch, weights: Floats) -> Verdict | None:
        return self.referee.best_of(batch, weights, np.inf, self.effort.calls // 30)

    def _better(self, verdict: Verdict, batch: Batch) -> Verdict | None:
        calls = min(self._calls_left, self.effort.calls // 8)
        return self.referee.best_of(batch, verdict.weights, verdict.loss, calls)

    def _relax(self, tolerance: float, weights: Floats) -> Bracket:
        return minimise(
            Subproblem.relaxed(self.problem),
            self.run.oracle,
            tolerance,
            known_weights=[weights],
            most_calls=self.effort.calls // 4,
            checkpoint=self.run.clock.checkpoint,
            report=lambda bracket: self.run.prove(bracket.lower, bracket.reach),
        )

    @property
    def _calls_left(self) -> int:
        return max(self.effort.calls - self.pool.calls, 0)
