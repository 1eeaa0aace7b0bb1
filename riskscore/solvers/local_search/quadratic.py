"""Quadratic models of a weighted loss, which rank moves before any is fitted exactly."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskscore._utils.types import Floats, Ints, Singles
from riskscore.loss import single_precision_derivatives
from riskscore.solvers.local_search.cells import Cells
from riskscore.solvers.local_search.kernels import Groups, Table

_FEWEST_ROWS_FOR_POOLING = 500
# The share of a line's variance that the support leaves unexplained. Single precision cannot tell
# a smaller one from collinearity.
_LEAST_UNEXPLAINED = 1e-4


class Point(NamedTuple):
    """Real coefficients on some lines, and an intercept."""

    support: Ints
    coefficients: Floats
    intercept: float


@dataclass(frozen=True)
class Quadratic:
    """The loss near some coefficients, with the intercept kept at its best.

    Attributes
    ----------
    support : (k,)
        The lines with coefficients.
    diagonal : (lines,)
        The Hessian's diagonal.
    cross : (k, lines)
        The Hessian's rows for the support.
    linear : (lines,)
        The loss is `β @ H @ β / 2 - linear @ β` plus a constant.
    mean, level
        The best intercept for β is `level - mean @ β`.
    """

    support: Ints
    diagonal: Floats
    cross: Floats
    linear: Floats
    mean: Floats
    level: float


class QuadraticModels:
    """Expands the loss in single precision, which ranks moves twice as fast.

    Each graded line, one with more than two values, has a yes/no proxy for "above its centre".
    The score test nearly misses a long-tailed line, but finds it through the proxy.
    """

    def __init__(self, table: Table, ridge: Floats, groups: Groups) -> None:
        columns, self._table, self._groups = table.columns, table, groups
        self.lines, size = len(columns), np.maximum(columns.max(axis=1), -columns.min(axis=1))
        size[size == 0] = 1.0
        # Where a line is 0 or else one value, its squares need no column of their own.
        self.graded = np.flatnonzero([
            levels > 2 and abs(column.sum()) < (1 - 1e-9) * own * np.count_nonzero(column)
            for column, own, levels in zip(columns, size, table.levels, strict=True)
        ])  # fmt: skip
        # A row holds the lines, then the proxies, then the squares.
        ends = self.lines + len(self.graded) * np.arange(3)
        self._values = np.empty((columns.shape[1], ends[2]), np.float32)
        values, proxies, squares = np.split(self._values, ends[:2], axis=1)
        np.divide(columns.T, size, out=values)
        graded = values[:, self.graded]
        proxies[:], squares[:] = graded > 0, graded**2
        above = graded.clip(0, None).sum(axis=0, dtype=float) / (graded > 0).sum(axis=0).clip(1)
        self._size = np.append(size, above * size[self.graded])
        self._ridge = np.append(ridge, np.zeros(len(self.graded)))

    def quadratic(self, weights: Floats, at: Point) -> Quadratic:
        """Expand the weighted loss around the coefficients of a support."""
        theta, lines = np.append(at.intercept, at.coefficients), slice(self.lines)
        expansion = self._expanded(weights, at.support[None], theta[None])
        gradient, diagonal, cross, mean = (part[0, ..., lines] for part in expansion)
        level = at.intercept + float(mean[at.support] @ at.coefficients)
        linear = at.coefficients @ cross - gradient
        return Quadratic(at.support, diagonal, cross, linear, mean, level)

    def gains(
        self, weights: Floats, supports: Ints, thetas: Floats, sizes: Floats
    ) -> tuple[Floats, Floats]:
        """Return the gain predicted from adding each line to each of several fits, and its slope.

        The arguments have a row for each fit: its lines; its intercept and coefficients; and the
        least and greatest size that a new coefficient may have.
        """
        gradient, diagonal, cross, _ = self._expanded(weights, supports, thetas)
        fit = np.arange(len(supports))[:, None]
        own = cross[fit, :, supports] * (1 + 1e-6 * np.eye(supports.shape[1]))
        unexplained = diagonal - (cross * (np.linalg.inv(own) @ cross)).sum(axis=1)
        useful = unexplained > _LEAST_UNEXPLAINED * diagonal + 1e-200
        slope = np.abs(gradient) * useful
        step = (slope / np.maximum(unexplained, 1e-200)).clip(sizes[:, :1], sizes[:, 1:]) * useful
        gains = np.maximum(step * (slope - unexplained * step / 2), 0.0)
        gains[:, self.graded] = np.maximum(gains[:, self.graded], gains[:, self.lines :])
        gains[fit, supports] = 0.0
        return gains[:, : self.lines], gradient[:, : self.lines]

    def _expanded(
        self, weights: Floats, supports: Ints, thetas: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each fit's gradient, and its `diagonal`, `cross` and `mean`, with the proxies."""
        size, ridge, count = self._size, self._ridge, len(self._size)
        values, adverse, mass = self._pooled(weights, supports)
        factors = _row_factors(values.T[supports], size[supports], thetas, adverse, mass)
        # One product serves all the fits: reading the values costs more than the arithmetic.
        whole = (factors.reshape(-1, len(mass)) @ values).reshape(*factors.shape[:2], -1)
        products, totals = whole[:, :, :count] * size, factors[:, :2].sum(axis=2, dtype=float)
        first, fit = products[:, 0], np.arange(len(supports))[:, None]
        mean = first / totals[:, :1]
        gradient = products[:, 1] - totals[:, 1:] * mean
        gradient[fit, supports] += ridge[supports] * thetas[:, 1:]
        squares = np.abs(first) * size
        squares[:, self.graded] = whole[:, 0, count:] * size[self.graded] ** 2
        diagonal = np.maximum(squares - first * mean + ridge, 1e-6 * squares + 1e-300)
        cross = products[:, 2:] * size[supports, None] - first[fit, supports, None] * mean[:, None]
        cross[fit, np.arange(supports.shape[1]), supports] = diagonal[fit, supports]
        return gradient, diagonal, cross, mean

    def _pooled(self, weights: Floats, supports: Ints) -> tuple[Singles, NDArray[np.uint8], Floats]:
        """Return the values, outcomes and weights of rows, with means for those that look alike."""
        if len(weights) >= _FEWEST_ROWS_FOR_POOLING:
            cells = Cells.of(self._table, supports, weights, self._groups)
            if 2 * len(cells.mass) < len(weights):
                return cells.means(self._values, weights), cells.adverse, cells.mass
        return self._values, self._table.adverse, weights


def _row_factors(
    chosen: Singles, size: Floats, thetas: Floats, adverse: NDArray[np.uint8], weights: Floats
) -> Singles:
    """Return, for each fit, the rows' curvature, residual, and curvature times each chosen line."""
    scores = ((thetas[:, 1:] * size).astype(np.float32)[:, None] @ chosen)[:, 0]
    risks, curvatures = single_precision_derivatives(scores + thetas[:, :1].astype(np.float32))
    mass = weights.astype(np.float32)
    factors = np.empty((len(thetas), size.shape[1] + 2, len(mass)), dtype=np.float32)
    np.multiply(mass, curvatures, out=factors[:, 0])
    np.multiply(mass, risks - adverse, out=factors[:, 1])
    np.multiply(chosen, factors[:, :1], out=factors[:, 2:])
    return factors
