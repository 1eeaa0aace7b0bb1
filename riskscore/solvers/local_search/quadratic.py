"""Quadratic models of a weighted loss, which rank moves before any is fitted exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskscore._utils.types import Floats, Ints, Singles
from riskscore.loss import single_precision_derivatives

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
    gradient, diagonal : (lines,)
        The gradient, and the Hessian's diagonal.
    cross : (k, lines)
        The Hessian's rows for the support.
    linear : (lines,)
        The loss is `β @ H @ β / 2 - linear @ β` plus a constant.
    mean, level
        The best intercept for β is `level - mean @ β`.
    """

    support: Ints
    gradient: Floats
    diagonal: Floats
    cross: Floats
    linear: Floats
    mean: Floats
    level: float

    def gains(self, sizes: tuple[float, float]) -> Floats:
        """Return the gain predicted from adding each line, with a coefficient of allowed size."""
        own = self.cross[:, self.support]
        own.flat[:: len(own) + 1] *= 1 + 1e-6
        unexplained = self.diagonal - (self.cross * np.linalg.solve(own, self.cross)).sum(axis=0)
        useful = unexplained > _LEAST_UNEXPLAINED * self.diagonal + 1e-200
        slope = np.abs(self.gradient) * useful
        step = (slope / np.maximum(unexplained, 1e-200)).clip(*sizes) * useful
        gains: Floats = np.maximum(step * (slope - unexplained * step / 2), 0.0)
        return gains


class QuadraticModels:
    """Expands the loss in single precision, which ranks moves twice as fast.

    Each graded line, one with more than two values, has a yes/no proxy for "above its centre".
    The score test nearly misses a long-tailed line, but finds it through the proxy.
    """

    def __init__(self, columns: Floats, adverse: Ints, ridge: Floats) -> None:
        size = np.maximum(columns.max(axis=1), -columns.min(axis=1))
        size[size == 0] = 1.0
        values = np.divide(columns, size[:, None], out=np.empty(columns.shape, np.float32))
        # Where a line is 0 or else one value, its squares need no product of their own.
        nonzero = np.count_nonzero(values, axis=1)
        self.graded = np.flatnonzero(np.abs(values.sum(axis=1, dtype=float)) != nonzero)
        self._squares = values[self.graded] ** 2
        self._values = np.vstack([values, values[self.graded] > 0]) if len(self.graded) else values
        above = values[self.graded].clip(0, None).sum(axis=1) * size[self.graded]
        self._size = np.append(size, above / self._values[len(size) :].sum(axis=1).clip(1, None))
        self._ridge = np.append(ridge, np.zeros(len(self.graded)))
        self._adverse, self.lines = adverse.astype(np.float32), len(columns)

    def quadratic(self, weights: Floats, at: Point) -> Quadratic:
        """Expand the weighted loss around the coefficients of a support."""
        return self._expanded(weights, [at], self.lines)[0]

    def with_proxies(self, weights: Floats, points: Sequence[Point]) -> list[Quadratic]:
        """Expand around several points, over the lines and then their proxies."""
        return self._expanded(weights, points, len(self._values)) if points else []

    def gains(self, model: Quadratic, sizes: tuple[float, float]) -> Floats:
        """Return the gain predicted from each line, given a model that has the proxies."""
        gains = model.gains(sizes)
        gains[self.graded] = np.maximum(gains[self.graded], gains[self.lines :])
        gains[model.support] = 0.0
        return gains[: self.lines]

    def _expanded(self, weights: Floats, points: Sequence[Point], count: int) -> list[Quadratic]:
        mass, size = weights.astype(np.float32), self._size[:count]
        blocks = [self._row_factors(mass, point) for point in points]
        # One product serves all the points: reading the columns costs more than the arithmetic.
        products = (self._values[:count] @ np.concatenate(blocks).T).T * size
        ends = np.cumsum([len(block) for block in blocks])
        return [
            self._model(point, block, products[end - len(block) : end])
            for point, block, end in zip(points, blocks, ends, strict=True)
        ]

    def _row_factors(self, mass: Singles, point: Point) -> Singles:
        """Return each row's curvature, its residual, and its curvature times each chosen line."""
        support, coefficients, intercept = point
        chosen = self._values[support]
        scores = (coefficients * self._size[support]).astype(np.float32) @ chosen
        risks, curvatures = single_precision_derivatives(scores + np.float32(intercept))
        factors = np.empty((len(support) + 2, len(mass)), dtype=np.float32)
        np.multiply(mass, curvatures, out=factors[0])
        np.multiply(mass, risks - self._adverse, out=factors[1])
        np.multiply(chosen, factors[0], out=factors[2:])
        return factors

    def _model(self, point: Point, factors: Singles, products: Floats) -> Quadratic:
        support, coefficients, intercept = point
        size, ridge = self._size[: products.shape[1]], self._ridge[: products.shape[1]]
        curvature, residual = factors[:2].sum(axis=1).tolist()
        mean = products[0] / curvature
        gradient = products[1] - residual * mean
        gradient[support] += ridge[support] * coefficients
        squares = np.abs(products[0]) * size
        squares[self.graded] = self._squares @ factors[0] * size[self.graded] ** 2
        diagonal = np.maximum(squares - products[0] * mean + ridge, 1e-6 * squares + 1e-300)
        cross = products[2:] * size[support, None] - products[0, support, None] * mean
        cross[np.arange(len(support)), support] = diagonal[support]
        level = intercept + float(mean[support] @ coefficients)
        linear = coefficients @ cross - gradient
        return Quadratic(support, gradient, diagonal, cross, linear, mean, level)
