"""Look one swap away from a card for a support whose real coefficients beat it in the worst case.

A swap seldom pays before the other points have adjusted, so moves among cards miss it. Real
coefficients adjust at once, and what they reach is a bound on every card with those lines.
"""

import numpy as np

from riskscore.arrays import Floats
from riskscore.formulation.problem import Problem
from riskscore.solvers.judging import Restriction
from riskscore.solvers.run import Run
from riskscore.solvers.search.beam import SupportFit
from riskscore.solvers.search.moves import Batch
from riskscore.solvers.search.referee import Pool, Referee, Verdict
from riskscore.solvers.search.spaces import Supports
from riskscore.solvers.search.table import Table
from riskscore.solvers.subproblem import Subproblem

_MOST_SUPPORTS = 150
_TOLERANCE = 1e-2  # A run fits each choice to a thirtieth of its tolerance.


class _RelaxedSupports(Supports):
    def restriction(self, choice: Floats) -> Restriction:
        return Restriction(self.problem, Subproblem.relaxed(self.problem, choice > 0))

    def _choices_on(self, fits: list[SupportFit]) -> Batch:
        batch = self._as_batch(fits)
        return batch[self.region.may_lie_between(batch.candidates > 0)]


class Scout:
    """Finds supports for a search among cards. Its models are relaxed, so it has its own run."""

    def __init__(self, problem: Problem, table: Table, run: Run, pool: Pool, width: int) -> None:
        self._space = _RelaxedSupports(problem, table, width)
        self._referee = Referee(self._space, Run(run.oracle, run.clock, _TOLERANCE), pool)
        self._tried: set[bytes] = set()

    def support_near(self, card: Verdict, most_calls: int) -> Verdict | None:
        """Return the best support that has not been returned before, if it could beat the card."""
        self._tried.add((card.choice != 0).tobytes())
        batch = self._space.moves(card.choice, card.weights, _MOST_SUPPORTS)
        untried = [(row != 0).tobytes() not in self._tried for row in batch.candidates]
        batch = batch[np.array(untried, dtype=bool)]
        found = self._referee.best_of(batch, card.weights, card.loss, most_calls)
        if found:
            self._tried.add((found.choice != 0).tobytes())
        return found
