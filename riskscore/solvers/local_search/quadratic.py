"""Quadratic models of a weighted loss, which rank moves before any is fitted exactly."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskscore._utils.types import Codes, Floats, Ints, Singles
from riskscore.loss import single_precision_derivatives
from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.local_search.cells import Cells
from riskscore.solvers.local_search.kernels import Groups, Table

_FEWEST_ROWS_FOR_POOLING = 500
_MOST_POOLED_NUMBERS = 20_000_000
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

    def __init__(self, matrix: FeatureMatrix, table: Table, ridge: Floats, groups: Groups) -> None:
        self._table, self._groups, self.lines = table, groups, matrix.shape[1]
        size, per_unit = np.abs(matrix.ends()).max(axis=0), matrix.per_unit
        size[size == 0] = 1.0
        values = (matrix.numbers / size[per_unit, None]).astype(np.float32)
        # Where a line is 0 or else one value, its squares need no line of their own.
        is_graded = np.abs(values.sum(axis=1, dtype=float)) < np.count_nonzero(values, axis=1)
        self.graded, graded = per_unit[is_graded], values[is_graded]
        # After the lines come the proxies, and then the squares.
        self._values = matrix.with_numbers(np.concatenate([values, graded > 0, graded**2]))
        above = graded.clip(0, None).sum(axis=1, dtype=float) / (graded > 0).sum(axis=1).clip(1)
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
        used = np.flatnonzero(np.bincount(supports.ravel()))
        chosen = values.columns(used).astype(np.float32)[used.searchsorted(supports)]
        factors = _row_factors(chosen, size[supports], thetas, adverse, mass)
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

    def _pooled(self, weights: Floats, supports: Ints) -> tuple[FeatureMatrix, Codes, Floats]:
        """Return the values, outcomes and weights of rows, with means for those that look alike."""
        if len(weights) >= _FEWEST_ROWS_FOR_POOLING:
            cells = Cells.of(self._table, supports, weights, self._groups)
            count = len(cells.mass)
            if 2 * count < len(weights) and count * self.lines < _MOST_POOLED_NUMBERS:
                sums = self._values.group_sums(weights, cells.of_row, count)
                return FeatureMatrix.of(sums / cells.mass[:, None]), cells.adverse, cells.mass
        return self._values, self._table.adverse, weights


def _row_factors(
    chosen: Singles, size: Floats, thetas: Floats, adverse: Codes, weights: Floats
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
