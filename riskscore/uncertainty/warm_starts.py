"""The flow oracle's past solves. The pivots of a new one grow with the change in the losses."""

from typing import NamedTuple

import numpy as np

from riskscore._utils.types import Floats
from riskscore.uncertainty.dantzig_wolfe import Plan
from riskscore.uncertainty.transport.network import Network

_MOST_KEPT = 64
_MOST_KEPT_ROWS = 64_000  # Over all the solves. Each takes about a kilobyte a row.


class WarmStart(NamedTuple):
    """The network, the best prices and the last few plans, as a solve left them."""

    network: Network
    prices: Floats
    plans: list[Plan]


class WarmStarts:
    """Finds the solve with the most similar losses, and forgets the one longest unused."""

    def __init__(self, first: WarmStart, excess: Floats) -> None:
        count = min(max(_MOST_KEPT_ROWS // len(excess), 1), _MOST_KEPT)
        self._starts = [first] * count
        self._losses = np.zeros((count, len(excess)), dtype=np.float32)
        self._squares = np.full(count, np.inf)
        self._last_used = np.zeros(count, dtype=np.int64)
        self._share = excess / (excess.sum() or 1.0)

    def nearest(self, losses: Floats) -> WarmStart:
        """Return a start for these losses, with a network that the caller may change."""
        weighted = (self._share * (losses - self._share @ losses)).astype(np.float32)
        place = int((self._squares - 2 * (self._losses @ weighted)).argmin())
        self._last_used[place] = self._last_used.max() + 1
        start = self._starts[place]
        return start._replace(network=start.network.copy())

    def add(self, losses: Floats, start: WarmStart) -> None:
        """Keep what a solve for these losses left."""
        place, centred = int(self._last_used.argmin()), losses - self._share @ losses
        self._starts[place], self._losses[place] = start, centred
        self._squares[place] = self._share @ centred**2
        self._last_used[place] = self._last_used.max() + 1
