"""A bound on one choice from a few rough calls of the oracle.

Most choices fail their cutoff at the first call, and so are spared the bundle method.
"""

from typing import NamedTuple

import numpy as np

from riskscore._utils.types import Floats
from riskscore.loss import log_losses
from riskscore.solvers.local_search.moves import Batch
from riskscore.solvers.local_search.spaces import Space
from riskscore.solvers.state import SolverState
from riskscore.uncertainty.oracle import wide_slack

_MOST_CALLS = 3
_TOLERANCE = 3e-3
_NEW_SHARES = (1.0, 0.75, 0.5, 0.25)  # Of the oracle's weights, in a mixture with the earlier ones.


class RoughBound(NamedTuple):
    """A choice's least `loss` under some `weights`, and the choice with its fit there."""

    loss: float
    weights: Floats
    fitted: Batch


def rough_bound(
    space: Space, state: SolverState, single: Batch, weights: Floats, cutoff: float
) -> tuple[RoughBound, int]:
    """Bound a batch of one choice, fitted under `weights`. Return the number of calls too."""
    adverse, best = space.problem.uncertainty.adverse, RoughBound(-np.inf, weights, single)
    for calls in range(1, _MOST_CALLS + 1):
        losses = log_losses(space.log_odds(best.fitted, slice(None))[0], adverse)
        worst = state.oracle.worst_case(
            losses, _TOLERANCE, state.clock.checkpoint, certify_below=-np.inf, slack=wide_slack
        )
        mixed = _best_mixture(space, best, worst.weights)
        if mixed.loss <= best.loss:
            return best, calls
        best = mixed
        if best.loss >= cutoff or worst.lower < cutoff:
            return best, calls
    return best, _MOST_CALLS


def _best_mixture(space: Space, old: RoughBound, new_weights: Floats) -> RoughBound:
    best = old._replace(loss=-np.inf)
    for share in _NEW_SHARES:
        weights, loss = old.weights + share * (new_weights - old.weights), np.zeros(1)
        fitted = Batch(old.fitted.candidates, old.fitted.fits.copy())
        space.screen(fitted, weights[None], loss, np.inf)
        if loss[0] <= best.loss:  # It is concave in the share.
            break
        best = RoughBound(float(loss[0]), weights, fitted)
    return best
