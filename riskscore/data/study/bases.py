"""The terms that regressions of the outcome see. No wild value can move them far."""

import numpy as np

from riskscore._utils.types import Floats

_TAIL = 0.01
_KNOTS = (-0.9, 0.0, 0.9)  # Near the quartiles of standardised ranks.


class Bases:
    """Terms whose scales are set by some rows of predictors.

    A term's scale is its prior under a ridge. A flag's step is two standard deviations of a number.
    """

    def __init__(self, X: Floats) -> None:
        distinct = [np.unique(column, return_counts=True) for column in X.T]
        self._is_flag = np.array([len(values) <= 2 for values, _ in distinct], dtype=bool)
        self._no = X[:, self._is_flag].min(axis=0)
        numbers = X[:, ~self._is_flag]
        self._ends = np.quantile(numbers, [_TAIL, 1 - _TAIL], axis=0).reshape(2, -1)
        clipped = numbers.clip(*self._ends)
        self._mean, self._spread = clipped.mean(axis=0), clipped.std(axis=0)
        self._spread[self._ends[0] == self._ends[1]] = np.inf
        self._rank_tables = []
        for values, counts in (pair for pair in distinct if len(pair[0]) > 2):
            ranks = counts.cumsum() - (counts + len(X)) / 2
            self._rank_tables.append((values, ranks / np.sqrt(counts @ ranks**2 / len(X))))

    def linear(self, X: Floats) -> Floats:
        """Return the clipped and standardised numbers, and the flags."""
        return np.hstack([self._numbers(X), 2 * self._flags(X)])

    def additive(self, X: Floats) -> Floats:
        """Return the same with each number's rank, and a linear spline in that rank."""
        ranks = self._ranks(X)
        bends = [0.45 * np.abs(ranks - knot) for knot in _KNOTS]
        return np.hstack([0.7 * self._numbers(X), 0.7 * ranks, *bends, 2 * self._flags(X)])

    def _numbers(self, X: Floats) -> Floats:
        return np.asarray((X[:, ~self._is_flag].clip(*self._ends) - self._mean) / self._spread)

    def _flags(self, X: Floats) -> Floats:
        return np.asarray(X[:, self._is_flag] > self._no, dtype=np.float64)

    def _ranks(self, X: Floats) -> Floats:
        ranks = X[:, ~self._is_flag]
        for column, table in zip(ranks.T, self._rank_tables, strict=True):
            column[:] = np.interp(column, *table)
        return ranks
