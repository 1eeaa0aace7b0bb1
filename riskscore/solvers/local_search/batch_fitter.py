"""Fit many candidates at once under given weights, with the compiled kernels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Floats, Ints
from riskscore.formulation.problem import Problem
from riskscore.solvers.local_search.cells import Cells
from riskscore.solvers.local_search.kernels import Table, Workspace, fit_candidates
from riskscore.solvers.local_search.quadratic import QuadraticModels

# Keeps the coefficient of a rare, pure line moderate, so that rounding does not lose the rest.
_SLIGHT_RIDGE = 1e-6
_ROWS_BETWEEN_CHECKS = 2_000_000


@dataclass(eq=False)
class BatchFitter:
    """A table of centred columns, with all else that a fit on it needs."""

    table: Table
    ridge: Floats
    scale_range: tuple[float, float]
    _work: Workspace
    checkpoint: Checkpoint

    @classmethod
    def of(cls, problem: Problem, checkpoint: Checkpoint) -> "BatchFitter":
        """Centre a problem's columns on a middle value, which keeps whole numbers whole."""
        columns = np.ascontiguousarray(problem.features.T - problem.centre[:, None])
        table = Table.of(columns, problem.uncertainty.adverse.astype(np.uint8))
        work = Workspace.sized(table, problem.region.most_lines)
        return cls(table, problem.ridge, problem.scale_range, work, checkpoint)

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
        table = self.table
        cells = Cells.of(table, support, weights, self._work.groups)
        own = support[:, None], cells.first
        small = Table(table.columns[own], cells.adverse, table.codes[own], table.levels[support])
        work = Workspace.sized(small, len(support))
        fitter = BatchFitter(small, self.ridge[support], self.scale_range, work, self.checkpoint)
        return fitter, cells.mass

    @cached_property
    def quadratics(self) -> QuadraticModels:
        """The same rows, for quadratic models."""
        return QuadraticModels(self.table, self.ridge, self._work.groups)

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
        columns = self.table.columns
        squares: Floats = np.einsum("ij,ij->i", columns, columns) / self.rows
        return squares
