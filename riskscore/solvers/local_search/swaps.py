"""The swap neighbourhood of a card's support, searched on the continuous relaxation.

A swap seldom pays before the other points have adjusted, so moves among cards miss it. Real
coefficients adjust at once, and what they reach is a bound on every card with those lines.
"""

import numpy as np

from riskscore._utils.types import Floats
from riskscore.formulation.problem import Problem
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.local_search.beam import SupportFit
from riskscore.solvers.local_search.evaluator import CandidateEvaluator, Evaluation, WeightPool
from riskscore.solvers.local_search.moves import Batch
from riskscore.solvers.local_search.spaces import Supports
from riskscore.solvers.restriction import Restriction
from riskscore.solvers.state import SolverState
from riskscore.solvers.subproblem import Subproblem

_MOST_SUPPORTS = 150
_TOLERANCE = 1e-2  # `Restriction.bracket` fits each choice to a thirtieth of this.


class _RelaxedSupports(Supports):
    def restriction(self, choice: Floats) -> Restriction:
        return Restriction(self.problem, Subproblem.relaxed(self.problem, choice > 0))

    def choices_from(self, fits: list[SupportFit]) -> Batch:
        batch = self._as_batch(fits)
        return batch[self.region.may_lie_between(batch.candidates > 0)]


class SwapNeighbourhood:
    """Finds supports for a search among cards. Its models are relaxed, so it has its own state."""

    def __init__(
        self,
        problem: Problem,
        fitter: BatchFitter,
        state: SolverState,
        pool: WeightPool,
        width: int,
    ) -> None:
        self._space = _RelaxedSupports(problem, fitter, width)
        self._evaluator = CandidateEvaluator(
            self._space, SolverState(state.oracle, state.clock, _TOLERANCE), pool
        )
        self._tried: set[bytes] = set()  # Those returned, and those of the cards at a centre.
        self._returned: set[bytes] = set()

    def own_support(self, card: Evaluation, most_calls: int) -> Evaluation | None:
        """Return a card's own lines with real coefficients, unless they have been returned."""
        if (key := (card.choice != 0).tobytes()) in self._returned:
            return None
        self._returned.add(key)
        own = self._space.choices_on(card.choice, card.weights)
        return self._evaluator.best_of(own, card.weights, np.inf, most_calls)

    def support_near(
        self, card: Evaluation, most_calls: int, most_failures: int
    ) -> Evaluation | None:
        """Return the best support that has not been returned before, if it could beat the card."""
        self._tried.add((card.choice != 0).tobytes())
        batch = self._space.moves(card.choice, card.weights, _MOST_SUPPORTS)
        untried = [(row != 0).tobytes() not in self._tried for row in batch.candidates]
        batch = batch[np.array(untried, dtype=bool)]
        found = self._evaluator.best_near(card, batch, card.loss, most_calls, most_failures)
        if found:
            self._tried.add(key := (found.choice != 0).tobytes())
            self._returned.add(key)
        return found
