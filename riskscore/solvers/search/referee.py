"""Find the best of many choices with few calls of the oracle.

Any weights in U give a lower bound on a choice's worst case. So the weights that were worst for
earlier choices screen the new ones, and the oracle sees only those that survive.
"""

from dataclasses import dataclass

import numpy as np

from riskscore.arrays import Floats
from riskscore.solvers.run import Candidate, Run
from riskscore.solvers.search.moves import Batch
from riskscore.solvers.search.spaces import Space

_LEAST_GAIN = 1e-6
_POOL_SIZE = 48


@dataclass(frozen=True)
class Verdict:
    """A choice, its best model, that model's worst weights, and its loss with lines charged."""

    choice: Floats
    candidate: Candidate
    weights: Floats
    loss: float


class Pool:
    """The latest weights that the oracle gave, and how often it has been asked."""

    def __init__(self, weights: Floats) -> None:
        self.latest = [weights]
        self.calls = 0


class Referee:
    """Judges choices, and offers each to the run."""

    def __init__(self, space: Space, run: Run, pool: Pool) -> None:
        self._space, self._run, self._pool = space, run, pool
        self._is_single_point = space.problem.uncertainty.is_single_point
        self._floors: dict[bytes, float] = {}
        self._verdicts: dict[bytes, Verdict] = {}
        self._seen: list[tuple[Batch, Floats]] = []

    def best_of(
        self, batch: Batch, weights: Floats, cutoff: float, most_calls: int
    ) -> Verdict | None:
        """Return the best choice with a loss under `cutoff` that about so many calls can find.

        `weights` are those expected to be nearly worst for the whole batch.
        """
        if not len(batch):
            return None
        floors = self._screened(batch, weights, cutoff)
        self._seen.append((batch, floors))

        best, last_call = None, self._pool.calls + max(most_calls, 1)
        charges = self._run.line_charge * np.count_nonzero(batch.candidates, axis=1)
        is_open = np.ones(len(batch), dtype=bool)
        while (
            self._pool.calls < last_call
            and (is_open := is_open & (floors + charges < cutoff - _LEAST_GAIN)).any()
        ):
            row = int(np.where(is_open, floors + charges, np.inf).argmin())
            is_open[row], choice = False, batch.candidates[row]
            verdict = self._verdicts.get(choice.tobytes()) or self._judge(choice, weights, cutoff)
            floors[row] = max(floors[row], self._floors[choice.tobytes()])
            if verdict and verdict.loss < cutoff - _LEAST_GAIN:
                best, cutoff = verdict, verdict.loss
            if not self._is_single_point:
                self._space.screen(batch, self._pool.latest[-1][None], floors, cutoff)
        return best

    def seen(self, count: int) -> Batch:
        """Return about `count` of the choices screened so far, the most promising first."""
        floors = np.concatenate([floors for _, floors in self._seen])
        limit = np.sort(floors)[min(count, len(floors)) - 1]
        kept = Batch.stacked([batch[floors <= limit] for batch, floors in self._seen])
        return Batch.joined([kept[np.argsort(floors[floors <= limit], kind="stable")]])

    def weights_against(self, choice: Floats) -> Floats:
        """Return the worst weights for a choice that has been judged, or else the latest."""
        verdict = self._verdicts.get(choice.tobytes())
        return verdict.weights if verdict else self._pool.latest[-1]

    def _screened(self, batch: Batch, weights: Floats, cutoff: float) -> Floats:
        """Return a lower bound on each choice's worst case."""
        keys = [row.tobytes() for row in batch.candidates]
        floors = np.array([self._floors.get(key, 0.0) for key in keys])
        if not self._is_single_point:
            self._space.screen(batch, np.array([weights, *self._pool.latest[::-1]]), floors, cutoff)
            return floors
        new = np.flatnonzero(floors == 0)  # With one weighting, a second look shows nothing more.
        losses = floors[new]
        self._space.screen(batch[new], weights[None], losses, cutoff)
        floors[new] = losses
        self._floors.update(zip(keys, floors.tolist(), strict=True))
        return floors

    def _judge(self, choice: Floats, weights: Floats, cutoff: float) -> Verdict | None:
        known = [weights] if self._is_single_point else [weights, *self._pool.latest[-8:]]
        candidate, bracket = self._space.restriction(choice).solve(self._run, known, cutoff)
        self._pool.calls += max(bracket.calls, 1)
        self._floors[choice.tobytes()] = bracket.lower
        self._pool.latest = [*self._pool.latest[1 - _POOL_SIZE :], bracket.weights]
        if candidate is None:
            return None
        self._run.offer(candidate)
        verdict = Verdict(choice, candidate, bracket.weights, self._run.charged(candidate))
        self._verdicts[choice.tobytes()] = verdict
        return verdict
