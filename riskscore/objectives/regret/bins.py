"""The predictors as small codes, made once for all the trees of a reference model."""

import numpy as np

from riskscore._utils.types import Codes, Floats

MOST_BINS = 32
_PAST_HALF = 0.501  # A new value that lies halfway must not change its bin with its units.


class Bins:
    """Each number is cut at its quantiles. Flags that exclude each other share one column.

    Attributes
    ----------
    sizes, is_ordered
        Each column's number of codes, and whether they are bands of a number.
    """

    def __init__(self, X: Floats) -> None:
        self._edges: dict[int, Floats] = {}
        self._flags: list[dict[int, float]] = []  # With the value above which each is set.
        taken = np.ones(len(X), dtype=bool)
        for number, column in enumerate(X.T):
            edges = _edges(column)
            if len(edges) > 1:
                self._edges[number] = edges
            elif len(edges):
                is_set = column > edges[0]
                if (taken & is_set).any() or len(self._flags[-1]) == MOST_BINS - 1:
                    self._flags.append({})
                    taken[:] = False
                self._flags[-1][number] = edges[0]
                taken |= is_set
        cuts = [*map(len, self._edges.values()), *map(len, self._flags)]
        self.sizes = np.array(cuts, dtype=np.int64) + 1
        self.is_ordered = np.arange(len(cuts)) < len(self._edges)

    def codes(self, X: Floats) -> Codes:
        """Return the codes of any rows, of shape (columns, rows)."""
        codes = np.zeros((len(self.sizes), len(X)), dtype=np.uint8)
        for own, (number, edges) in zip(codes, self._edges.items(), strict=False):
            own[:] = np.searchsorted(edges, X[:, number])
        for own, flags in zip(codes[len(self._edges) :], self._flags, strict=True):
            for code, (number, edge) in enumerate(flags.items(), 1):
                own[X[:, number] > edge] = code
        return codes


def _edges(column: Floats) -> Floats:
    values, counts = np.unique(column, return_counts=True)
    after = np.arange(len(values) - 1)
    if len(values) > MOST_BINS:
        # A heap at one value, such as zero, takes one bin and leaves the rest to the other values.
        below = np.minimum(counts, np.ceil(len(column) / MOST_BINS)).cumsum()
        after = np.unique(np.searchsorted(below, below[-1] * np.arange(1, MOST_BINS) / MOST_BINS))
        after = after[after < len(values) - 1]
    return np.asarray(values[after] + _PAST_HALF * (values[after + 1] - values[after]))
