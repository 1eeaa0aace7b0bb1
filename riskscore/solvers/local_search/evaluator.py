"""Find the best of many choices with few calls of the oracle.

Any weights in U give a lower bound on a choice's worst case. So the weights that were worst for
earlier choices screen the new ones, and the oracle sees only those that survive.
"""

from dataclasses import dataclass

import numpy as np

from riskscore._utils.types import Floats
from riskscore.solvers.local_search.moves import Batch
from riskscore.solvers.local_search.spaces import Space
from riskscore.solvers.state import Candidate, SolverState

_LEAST_GAIN = 1e-6
_POOL_SIZE = 48


@dataclass(frozen=True)
class Evaluation:
    """A choice, its best model, that model's worst weights, and its loss with line penalties."""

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
        if not len(batch):
            return None
        bounds = self._screened(batch, weights, cutoff)
        self._seen.append((batch, bounds))

        best, last_call = None, self._pool.calls + max(most_calls, 1)
        penalties = self._state.line_penalty * np.count_nonzero(batch.candidates, axis=1)
        is_open = np.ones(len(batch), dtype=bool)
        while (
            self._pool.calls < last_call
            and (is_open := is_open & (bounds + penalties < cutoff - _LEAST_GAIN)).any()
        ):
            row = int(np.where(is_open, bounds + penalties, np.inf).argmin())
            is_open[row], choice = False, batch.candidates[row]
            evaluation = self._evaluations.get(choice.tobytes()) or self._evaluate(
                choice, weights, cutoff
            )
            bounds[row] = max(bounds[row], self._bounds[choice.tobytes()])
            if evaluation and evaluation.loss < cutoff - _LEAST_GAIN:
                best, cutoff = evaluation, evaluation.loss
            if not self._is_single_point:
                self._space.screen(batch, self._pool.latest[-1][None], bounds, cutoff)
        return best

    def seen(self, count: int) -> Batch:
        """Return about `count` of the choices screened so far, the most promising first."""
        bounds = np.concatenate([bounds for _, bounds in self._seen])
        limit = np.sort(bounds)[min(count, len(bounds)) - 1]
        kept = Batch.stacked([batch[bounds <= limit] for batch, bounds in self._seen])
        return Batch.joined([kept[np.argsort(bounds[bounds <= limit], kind="stable")]])

    def weights_against(self, choice: Floats) -> Floats:
        """Return the worst weights for a choice that has been evaluated, or else the latest."""
        evaluation = self._evaluations.get(choice.tobytes())
        return evaluation.weights if evaluation else self._pool.latest[-1]

    def _screened(self, batch: Batch, weights: Floats, cutoff: float) -> Floats:
        """Return a lower bound on each choice's worst case."""
        keys = [row.tobytes() for row in batch.candidates]
        bounds = np.array([self._bounds.get(key, 0.0) for key in keys])
        if not self._is_single_point:
            self._space.screen(batch, np.array([weights, *self._pool.latest[::-1]]), bounds, cutoff)
            return bounds
        new = np.flatnonzero(bounds == 0)  # With one weighting, a second look shows nothing more.
        losses = bounds[new]
        self._space.screen(batch[new], weights[None], losses, cutoff)
        bounds[new] = losses
        self._bounds.update(zip(keys, bounds.tolist(), strict=True))
        return bounds

    def _evaluate(self, choice: Floats, weights: Floats, cutoff: float) -> Evaluation | None:
        known = [weights] if self._is_single_point else [weights, *self._pool.latest[-8:]]
        candidate, bracket = self._space.restriction(choice).solve(self._state, known, cutoff)
        self._pool.calls += max(bracket.calls, 1)
        self._bounds[choice.tobytes()] = bracket.lower
        self._pool.latest = [*self._pool.latest[1 - _POOL_SIZE :], bracket.weights]
        if candidate is None:
            return None
        self._state.update_incumbent(candidate)
        evaluation = Evaluation(
            choice, candidate, bracket.weights, self._state.penalised(candidate)
        )
        self._evaluations[choice.tobytes()] = evaluation
        return evaluation
