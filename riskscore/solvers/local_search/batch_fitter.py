"""Fit many candidates at once under given weights, with the compiled kernels."""

from functools import cached_property

import numpy as np

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Bools, Codes, Floats, Ints
from riskscore.formulation.problem import Problem
from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.local_search.cells import Cells
from riskscore.solvers.local_search.kernels import Table, Workspace, fit_candidates
from riskscore.solvers.local_search.quadratic import QuadraticModels

# Keeps the coefficient of a rare, pure line moderate, so that rounding does not lose the rest.
_SLIGHT_RIDGE = 1e-6
_ROWS_BETWEEN_CHECKS = 2_000_000


class BatchFitter:
    """The `centred` lines, with all else that a fit of up to `most_lines` of them needs."""

    def __init__(
        self,
        centred: FeatureMatrix,
        adverse: Bools | Codes,
        most_lines: int,
        ridge: Floats,
        scale_range: tuple[float, float],
        checkpoint: Checkpoint,
    ) -> None:
        self.centred, self.table = centred, Table.of(centred, adverse)
        self.ridge, self.scale_range, self.checkpoint = ridge, scale_range, checkpoint
        self._work = Workspace.sized(self.table, most_lines)

    @classmethod
    def of(cls, problem: Problem, checkpoint: Checkpoint) -> "BatchFitter":
        """Centre a problem's lines on a middle value, which keeps whole numbers whole."""
        rows = problem.matrix.less(problem.centre), problem.uncertainty.adverse
        return cls(*rows, problem.region.most_lines, problem.ridge, problem.scale_range, checkpoint)

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.table.adverse)

    def fit_cards(
        self,
        cards: Floats,
        pool: Floats,
        fits: Floats,
        losses: Floats | None = None,
        cutoff: float = np.inf,
    ) -> Floats:
        """Return each card's largest loss over the pool of weights, at its best scale.

        `fits` holds the intercept and the scale to start from, and receives the last fit.
        """
        return self._fit(cards, True, pool, self.ridge, fits, losses, cutoff)

    def fit_supports(
        self,
        supports: Floats,
        pool: Floats,
        fits: Floats,
        losses: Floats | None = None,
        cutoff: float = np.inf,
    ) -> Floats:
        """Do the same for 0/1 supports; `fits` holds the intercept, then real coefficients."""
        return self._fit(supports, False, pool, self.ridge, fits, losses, cutoff)

    def fit_with_ridge(self, supports: Floats, weights: Floats, fits: Floats) -> Floats:
        """Fit supports with a slight ridge, as a guide to integer points."""
        ridge = self.ridge + _SLIGHT_RIDGE * self._mean_square
        return self._fit(supports, False, weights[None], ridge, fits, None, np.inf)

    def collapsed(self, support: Ints, weights: Floats) -> tuple["BatchFitter", Floats]:
        """Return a fitter on a support's distinct rows, and their weights."""
        cells = Cells.of(self.table, support, weights, self._work.groups)
        small = FeatureMatrix.of(self.centred.take(cells.first).pick(support).toarray())
        known = len(support), self.ridge[support], self.scale_range, self.checkpoint
        return BatchFitter(small, cells.adverse, *known), cells.mass

    @cached_property
    def quadratics(self) -> QuadraticModels:
        """The same rows, for quadratic models."""
        return QuadraticModels(self.centred, self.table, self.ridge, self._work.groups)

    def _fit(
        self,
        candidates: Floats,
        are_cards: bool,
        pool: Floats,
        ridge: Floats,
        fits: Floats,
        losses: Floats | None,
        cutoff: float,
    ) -> Floats:
        losses = np.zeros(len(candidates)) if losses is None else losses
        candidates, limits = np.ascontiguousarray(candidates), (*self.scale_range, float(cutoff))
        batch = 1 + _ROWS_BETWEEN_CHECKS // (self.rows * len(pool))
        for start in range(0, len(candidates), batch):
            self.checkpoint()
            part = slice(start, start + batch)
            fit_candidates(
                self.table,
                pool,
                candidates[part],
                are_cards,
                limits,
                ridge,
                fits[part],
                losses[part],
                self._work,
            )
        # Equal fits must come out equal, or the order of the rows would choose among them.
        losses[:] = losses.astype(np.float32)
        return losses

    @cached_property
    def _mean_square(self) -> Floats:
        return self.centred.square_sums(np.full(self.rows, 1 / self.rows))
