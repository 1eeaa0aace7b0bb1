"""Find the best of many choices with few calls of the oracle.

Any weights in U give a lower bound on a choice's worst case. So the weights that were worst for
earlier choices screen the new ones, and the oracle sees only those that survive.

The lowest bound often belongs to the choice that best exploits those weights, and not to the best
one. So neighbours are tried in the order of an estimate of their worst case.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskscore._utils.types import Floats
from riskscore.loss import single_precision_losses
from riskscore.solvers.local_search.moves import Batch
from riskscore.solvers.local_search.rough_bound import rough_bound
from riskscore.solvers.local_search.spaces import Space
from riskscore.solvers.state import Candidate, SolverState

_LEAST_GAIN = 1e-6
_POOL_SIZE = 48
_SCREENED_AT_ONCE = 8
_FURTHER_FAILURES = 2  # That are allowed in a neighbourhood after a success.
_LEAST_SPREAD = 0.05  # Of the losses. An empty card's can be zero.


@dataclass(frozen=True)
class Evaluation:
    """A choice, its best model, that model's worst weights, and its loss with line penalties.

    Where the loss is clearly above the incumbent's, it is an estimate, and nothing is proven.
    """

    choice: Floats
    candidate: Candidate
    weights: Floats
    loss: float


class WeightPool:
    """The latest weights that the oracle gave, and how often it has been asked."""

    def __init__(self, weights: Floats) -> None:
        self.latest = [weights]
        self.calls = 0


class CandidateEvaluator:
    """Evaluates choices, and updates the incumbent with each."""

    def __init__(self, space: Space, state: SolverState, pool: WeightPool) -> None:
        self._space, self._state, self._pool = space, state, pool
        self._is_single_point = space.problem.uncertainty.is_single_point
        self._bounds: dict[bytes, float] = {}
        self._evaluations: dict[bytes, Evaluation] = {}
        self._seen: list[tuple[Batch, Floats]] = []

    def best_of(
        self, batch: Batch, weights: Floats, cutoff: float, most_calls: int
    ) -> Evaluation | None:
        """Return the best choice with a loss under `cutoff` that about so many calls can find.

        `weights` are those expected to be nearly worst for the whole batch.
        """
        bounds = self._first_bounds(batch, weights, cutoff)
        return self._search(batch, weights, bounds, bounds.copy(), cutoff, most_calls, np.inf)

    def best_near(
        self, centre: Evaluation, batch: Batch, cutoff: float, most_calls: int, most_failures: int
    ) -> Evaluation | None:
        """Do the same for the neighbours of a choice, but give up after so many failures."""
        bounds = self._first_bounds(batch, centre.weights, cutoff)
        estimates, rows = bounds.copy(), np.flatnonzero(bounds < cutoff)
        if len(rows) and not self._is_single_point:
            estimates[rows] += self._response(centre.candidate, batch[rows])
        known = batch, centre.weights, bounds, estimates
        return self._search(*known, cutoff, most_calls, most_failures)

    def seen(self, count: int) -> Batch:
        """Return about `count` of the choices screened so far, the most promising first."""
        estimates = np.concatenate([own for _, own in self._seen])
        limit = np.sort(estimates)[min(count, len(estimates)) - 1]
        kept = Batch.stacked([batch[own <= limit] for batch, own in self._seen])
        return Batch.joined([kept[np.argsort(estimates[estimates <= limit], kind="stable")]])

    def evaluation_of(self, candidate: Candidate) -> Evaluation:
        """Return a model with its worst weights if they are known, or else with the latest."""
        latest = Evaluation(candidate.points, candidate, self._pool.latest[-1], candidate.objective)
        return self._evaluations.get(candidate.points.tobytes(), latest)

    def refined(self, evaluation: Evaluation) -> Candidate:
        """Return a choice's best model. One that is not the incumbent was fitted only roughly."""
        if self._is_single_point:
            return evaluation.candidate
        rest = self._space.restriction(evaluation.choice)
        candidate, _ = rest.solve(self._state, [evaluation.weights])
        assert candidate  # With no cutoff there is one.
        return candidate

    def _first_bounds(self, batch: Batch, weights: Floats, cutoff: float) -> Floats:
        """Return each choice's least loss under one weighting, unless that is known already."""
        keys = [row.tobytes() for row in batch.candidates]
        bounds = np.array([self._bounds.get(key, 0.0) for key in keys])
        # With only one weighting in U, a second look shows nothing more.
        rows = np.flatnonzero(bounds == 0 if self._is_single_point else bounds < cutoff)
        new, losses = batch[rows], np.zeros(len(rows))
        self._space.screen(new, weights[None], losses, np.inf)
        bounds[rows], batch.fits[rows] = losses, new.fits
        if self._is_single_point:
            self._bounds.update(zip(keys, bounds.tolist(), strict=True))
        return bounds

    def _response(self, centre: Candidate, batch: Batch) -> Floats:
        """Estimate how much the worst case gains by moving away from the centre's worst weights.

        It shifts weight toward the rows whose losses have risen, so to second order it gains in
        proportion to the variance of the changes.
        """
        problem, uncertainty = self._space.problem, self._space.problem.uncertainty
        room = uncertainty.upper_excess - uncertainty.lower_excess
        share, losses = room / room.sum(), problem.losses(centre.coefficients, centre.intercept)
        rows = slice(None, None, 1 + len(room) // 2_000)
        log_odds = self._space.log_odds(batch, rows)
        changes = single_precision_losses(log_odds, uncertainty.adverse[rows]) - losses[rows]
        sampled = share[rows] / (share[rows].sum() or 1.0)
        variances: Floats = changes**2 @ sampled - (changes @ sampled) ** 2
        spread = share @ np.abs(losses - share @ losses) + _LEAST_SPREAD
        return self._space.response * float(min(room.sum(), 2.0) / spread) * variances

    def _search(
        self,
        batch: Batch,
        weights: Floats,
        bounds: Floats,
        estimates: Floats,
        cutoff: float,
        most_calls: int,
        most_failures: float,
    ) -> Evaluation | None:
        """Evaluate choices, the most promising first. Only those few meet the whole pool."""
        if not len(batch):
            return None
        self._seen.append((batch, estimates))
        pool, best, failures_left = self._pool, None, most_failures
        penalties = self._state.line_penalty * np.count_nonzero(batch.candidates, axis=1)
        bounds = np.maximum(bounds, [self._bounds.get(c.tobytes(), 0.0) for c in batch.candidates])
        last_call, is_open = pool.calls + max(most_calls, 1), np.ones(len(batch), dtype=bool)
        # How many of the latest weights each choice has yet to meet.
        unmet = np.full(len(batch), 0 if self._is_single_point else len(pool.latest))
        while pool.calls < last_call and failures_left > 0:
            np.maximum(estimates, bounds, out=estimates)
            rows = np.flatnonzero(is_open & (bounds + penalties < cutoff - _LEAST_GAIN))
            order = np.argsort((estimates + penalties)[rows], kind="stable")
            rows = rows[order[:_SCREENED_AT_ONCE]]
            if not len(rows):
                break
            if count := unmet[rows[0]]:
                rows = rows[unmet[rows] == count]
                raised = bounds[rows]
                self._space.screen(batch[rows], np.array(pool.latest[::-1][:count]), raised, cutoff)
                bounds[rows], unmet[rows] = raised, 0
                continue
            is_open[rows[0]], choice = False, batch.candidates[rows[0]]
            evaluation = self._evaluations.get(choice.tobytes())
            if evaluation is None:
                evaluation = self._evaluate(batch[rows[:1]], weights, cutoff)
                unmet += not self._is_single_point
                failures_left -= 1
            bounds[rows[0]] = max(bounds[rows[0]], self._bounds[choice.tobytes()])
            if evaluation and evaluation.loss < cutoff - _LEAST_GAIN:
                best, cutoff = evaluation, evaluation.loss
                failures_left = _FURTHER_FAILURES if most_failures < np.inf else np.inf
        np.maximum(estimates, bounds, out=estimates)
        return best

    def _evaluate(self, single: Batch, weights: Floats, cutoff: float) -> Evaluation | None:
        choice, state = single.candidates[0], self._state
        if cutoff < np.inf and not self._is_single_point:
            (bound, weights, _), calls = rough_bound(self._space, state, single, weights, cutoff)
            self._pool.calls += calls
            if bound >= cutoff:
                self._remember(choice, bound, weights)
                return None
        known = [weights] if self._is_single_point else [weights, *self._pool.latest[-8:]]
        candidate, estimate, bound, worst, calls = self._space.solve(choice, state, known, cutoff)
        self._pool.calls += calls
        self._remember(choice, bound, worst)
        if estimate >= cutoff:
            return None
        if candidate.objective < np.inf:
            state.update_incumbent(candidate)
        loss = state.penalised(replace(candidate, objective=estimate))
        self._evaluations[choice.tobytes()] = Evaluation(choice, candidate, worst, loss)
        return self._evaluations[choice.tobytes()]

    def _remember(self, choice: Floats, bound: float, weights: Floats) -> None:
        self._bounds[choice.tobytes()] = bound
        self._pool.latest = [*self._pool.latest[1 - _POOL_SIZE :], weights]
