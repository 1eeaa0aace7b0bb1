"""The convex problems that remain once the discrete choices are made or relaxed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.coefficients.linear import LinearSystem
from riskscore.formulation.problem import Problem
from riskscore.loss import derivatives, softplus
from riskscore.matrix.features import FeatureMatrix

_MOST_COLUMNS_WORTH_GROUPING = 16
_FEWEST_CELLS_WORTH_CODING = 60_000


@dataclass(frozen=True)
class Subproblem:
    """A logistic model in free variables θ, the last of which is the intercept of centred data.

    Rows that the model cannot tell apart form one group. A group's loss is
    `softplus(sign * (design @ θ) + offset)`.

    Attributes
    ----------
    design : (groups, variables)
        The centred columns, and then a constant.
    sign, offset : (groups,)
        -1 for an adverse group, or else 1; and that times what the fixed variables add.
    group : (rows,)
        The group of each of the problem's rows.
    centre : (variables - 1,)
        What was taken off each column.
    ridge, constant
        The objective gains `ridge @ θ ** 2 / 2 + constant`.
    lower, upper, rows, limit
        `lower <= θ <= upper` and `rows @ θ <= limit`.
    base, directions
        The coefficients in log-odds are `base + directions @ θ[:-1]`.
    """

    design: FeatureMatrix
    sign: Floats
    offset: Floats
    group: Ints
    centre: Floats
    ridge: Floats
    constant: float
    lower: Floats
    upper: Floats
    rows: Floats
    limit: Floats
    base: Floats
    directions: Floats

    @classmethod
    def of_card(cls, problem: Problem, points: Floats) -> "Subproblem":
        """Fit only the scale and the intercept of given points."""
        low, high = problem.scale_range
        if low == high or not points.any():
            nothing = np.zeros(0)
            return cls._build(problem, low * points, np.zeros((len(points), 0)), nothing, nothing)
        return cls._build(problem, 0 * points, points[:, None], np.array([low]), np.array([high]))

    @classmethod
    def relaxed(cls, problem: Problem, allowed: Bools | None = None) -> "Subproblem":
        """Keep only the bounds of a discrete set, and use only the `allowed` lines."""
        region, largest = problem.region, problem.scale_range[1]
        free = np.flatnonzero((region.lower < 0) | (region.upper > 0))
        free = free if allowed is None else free[allowed[free]]
        return cls._build(
            problem,
            np.zeros(region.size),
            np.equal.outer(np.arange(region.size), free).astype(float),
            largest * np.minimum(region.lower[free], 0),
            largest * np.maximum(region.upper[free], 0),
        )

    @classmethod
    def of_system(cls, problem: Problem, system: LinearSystem) -> "Subproblem":
        """Keep every row of a system whose integer variables are fixed, at a fixed scale."""
        size, scale = problem.region.size, problem.scale_range[0]
        fixed = system.lower >= system.upper
        values = np.where(fixed, system.lower, 0.0)
        rows = system.matrix[:, np.flatnonzero(~fixed)].toarray()
        live = rows.any(axis=1)
        return cls._build(
            problem,
            scale * values[:size],
            scale * np.equal.outer(np.arange(size), np.flatnonzero(~fixed)),
            system.lower[~fixed],
            system.upper[~fixed],
            (rows[live], (system.limit - system.matrix @ values)[live]),
        )

    @classmethod
    def _build(
        cls,
        problem: Problem,
        base: Floats,
        directions: Floats,
        lower: Floats,
        upper: Floats,
        constraints: tuple[Floats, Floats] | None = None,
    ) -> "Subproblem":
        matrix, centre = problem.matrix, problem.centre @ directions
        sign = np.where(problem.uncertainty.adverse, -1.0, 1.0)
        offset = sign * (matrix @ base) if base.any() else np.zeros(len(sign))
        design, group = _columns(matrix, directions).less(centre), np.arange(len(sign))
        is_narrow = len(lower) <= _MOST_COLUMNS_WORTH_GROUPING
        if len(design.codes) and (is_narrow or design.size < _FEWEST_CELLS_WORTH_CODING):
            design = FeatureMatrix.of(design.toarray())
        if is_narrow:
            first, group = design.distinct_rows(offset, sign)
            design, sign, offset = design.take(first), sign[first], offset[first]

        rows, limit = constraints or (np.zeros((0, len(lower))), np.zeros(0))
        reach = 0.0 if problem.intercept == "none" else np.inf  # A whole one is relaxed.
        return cls(
            design=design.with_constant(),
            sign=sign,
            offset=offset,
            group=group,
            centre=centre,
            ridge=np.append(problem.ridge @ directions**2, 0.0),
            constant=problem.penalty(base),
            lower=np.append(lower, 0.0 - reach),
            upper=np.append(upper, reach),
            rows=np.column_stack([rows, np.zeros(len(rows))]),
            limit=limit,
            base=base,
            directions=directions,
        )

    def pooled(self, weights: Floats) -> Floats:
        """Return the weight of each group, given that of each row."""
        return np.bincount(self.group, weights, len(self.offset)).astype(np.float64, copy=False)

    def clipped(self, theta: Floats) -> Floats:
        """Return θ within its bounds."""
        return np.minimum(np.maximum(theta, self.lower), self.upper)

    def margins(self, theta: Floats) -> Floats:
        """Return each group's log-odds of the outcome that it did not have."""
        return self.sign * (self.design @ theta) + self.offset

    def gradient(self, slopes: Floats) -> Floats:
        """Turn weighted derivatives in the margins, or several rows of them, into those in θ."""
        return (slopes * self.sign) @ self.design

    def losses(self, theta: Floats) -> Floats:
        """Return the loss of each group."""
        return softplus(self.margins(theta))

    def slopes(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the first and second derivative of each group's loss in its margin."""
        return derivatives(self.margins(theta))

    def penalty(self, theta: Floats) -> float:
        """Return the ridge's part of the objective."""
        return float(self.ridge @ theta**2) / 2 + self.constant

    def model(self, theta: Floats) -> tuple[Floats, float]:
        """Return the coefficients in log-odds, and the intercept."""
        return self.base + self.directions @ theta[:-1], float(theta[-1] - self.centre @ theta[:-1])

    def theta_of(self, coefficients: Floats, intercept: float) -> Floats:
        """Undo `model`, for a subproblem made by `relaxed`."""
        free = coefficients @ self.directions
        return self.clipped(np.append(free, intercept + self.centre @ free))

    @cached_property
    def inequalities(self) -> tuple[Floats, Floats]:
        """The rows and the finite bounds together, as `matrix @ θ <= limit`."""
        unit = np.eye(len(self.lower))
        matrix = np.vstack([self.rows, unit, -unit])
        limit = np.concatenate([self.limit, self.upper, -self.lower])
        return matrix[np.isfinite(limit)], limit[np.isfinite(limit)]

    @cached_property
    def least_curvature(self) -> Floats:
        """What is added to a Hessian's diagonal, so that flat directions leave it invertible."""
        typical = np.abs(self.design.sample()).mean(axis=0)
        if not typical.all():
            typical = np.where(typical > 0, typical, np.abs(self.design.ends()).max(axis=0))
        # A variable that no loss reads, such as a set's own, would otherwise take wild steps.
        return np.where(typical > 0, 1e-16 * typical**2, 1e-7)


def _columns(matrix: FeatureMatrix, directions: Floats) -> FeatureMatrix:
    """Return `matrix @ directions`. Where each variable has one line at most, codes stay codes."""
    rows, variables = len(matrix), directions.shape[1]
    if not directions.size:
        return FeatureMatrix.of(np.zeros((rows, variables)))
    if np.count_nonzero(directions, axis=0).max() > 1:
        return FeatureMatrix.of(np.array([matrix @ direction for direction in directions.T]).T)
    return matrix.pick((directions != 0).argmax(axis=0)).times(directions.sum(axis=0))
