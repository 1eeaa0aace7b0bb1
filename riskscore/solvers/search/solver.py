"""The solver named "search": proposals under a weighting, then descent on the worst case."""

from dataclasses import dataclass

import numpy as np

from riskscore.arrays import Floats
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.bundle import Bracket, minimise
from riskscore.solvers.contract import Availability
from riskscore.solvers.run import Run
from riskscore.solvers.search.alternatives import find_alternatives
from riskscore.solvers.search.moves import Batch
from riskscore.solvers.search.referee import Referee, Verdict
from riskscore.solvers.search.spaces import space_of
from riskscore.solvers.search.table import Table
from riskscore.solvers.subproblem import Subproblem

_ROUGH_TOLERANCE = 1e-3
_RIVALS_PER_ROUND = 12


@dataclass(frozen=True)
class Effort:
    """How much to try. It follows from the problem's size alone, so that fits repeat exactly."""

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
        calls = int(np.clip(1_200_000 / rows, 150, 1_200))
        return cls(width, moves=300 if rows < 20_000 else 100, rounds=6, calls=calls)


class SearchSolver:
    """Integer or sparse coefficients by local search, with the continuous bound."""

    kinds = frozenset({Kind.DISCRETE})
    method = "local search"
    licence = "none"

    def availability(self) -> Availability:
        return Availability(True, "built in")

    def solve(self, problem: Problem, run: Run) -> None:
        _Search(problem, run).explore()


class _Search:
    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.effort = Effort.for_problem(problem)
        self.space = space_of(problem, Table.of(problem, run.clock.checkpoint), self.effort.width)
        self.is_single_point = problem.uncertainty.is_single_point
        self.referee = Referee(self.space, run, self.is_single_point)
        self.explored: set[bytes] = set()

    def explore(self) -> None:
        run, size = self.run, self.problem.region.size
        empty = self._first(self.space.choice_near(np.zeros(size)), run.oracle.centre)
        assert empty  # With no cutoff, any choice in the set has a verdict.
        weights = run.oracle.centre
        if not self.is_single_point:
            self._have_a_card_in_hand(weights)
            weights = self._relax(_ROUGH_TOLERANCE, weights).weights
        if run.start is not None and (
            start := self._first(self.space.choice_near(run.start), weights)
        ):
            self._descend(start)
        self._restarts(weights)
        nearly_closed = run.objective - run.lower_bound < 2 * _ROUGH_TOLERANCE
        if not run.is_closed and (nearly_closed or self.is_single_point):
            self._relax(0.3 * run.tolerance, weights)
        if self.problem.region.is_integer:
            find_alternatives(self.problem, run, self.referee, empty, self.effort.calls // 40)

    def _have_a_card_in_hand(self, weights: Floats) -> None:
        """Judge one quick choice, in case the fit is stopped during the relaxation."""
        self._first(self.space.quick_proposal(weights), weights)

    def _restarts(self, weights: Floats) -> None:
        """Play against the adversary: each round's proposals answer the weights met so far."""
        run, met = self.run, [weights]
        for number in range(self.effort.rounds):
            if number and (run.is_closed or not self._calls_left):
                return
            if not self.is_single_point:
                weights = np.mean(met, axis=0)
            elif self.space.beam(weights).count_under(run.objective) < number * _RIVALS_PER_ROUND:
                return  # Rounding costs little here, so the beam's own ranking can be trusted.
            proposals = self.space.proposals(weights)
            fresh = [(row != 0).tobytes() not in self.explored for row in proposals.candidates]
            if start := self._first(proposals[np.array(fresh, dtype=bool)], weights):
                met.append(self._descend(start).weights)

    def _first(self, batch: Batch, weights: Floats) -> Verdict | None:
        return self.referee.best_of(batch, weights, np.inf, self.effort.calls // 40)

    def _descend(self, verdict: Verdict) -> Verdict:
        """Move to a better choice nearby for as long as there is one."""
        while verdict.choice.tobytes() not in self.explored and self._calls_left:
            choice, weights = verdict.choice, verdict.weights
            self.explored |= {choice.tobytes(), (choice != 0).tobytes()}
            verdict = (
                self._better(verdict, self.space.moves(choice, weights, self.effort.moves))
                or self._better(verdict, self.space.leaps(choice, weights, verdict.loss))
                or verdict
            )
        return verdict

    def _better(self, verdict: Verdict, batch: Batch) -> Verdict | None:
        calls = min(self._calls_left, self.effort.calls // 12)
        return self.referee.best_of(batch, verdict.weights, verdict.loss, calls)

    def _relax(self, tolerance: float, weights: Floats) -> Bracket:
        return minimise(
            Subproblem.relaxed(self.problem),
            self.run.oracle,
            tolerance,
            known_weights=[weights],
            most_calls=self.effort.calls // 5,
            checkpoint=self.run.clock.checkpoint,
            report=lambda bracket: self.run.prove(bracket.lower, bracket.reach),
        )

    @property
    def _calls_left(self) -> int:
        return max(self.effort.calls - self.referee.calls, 0)
