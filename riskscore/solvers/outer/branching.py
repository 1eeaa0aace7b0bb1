"""Which lines a node of the tree of supports leaves out.

A model of K lines misses at least one of any K + 1 disjoint sets of lines. The sets are chosen by
how much the loss would rise without each, in a quadratic model.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from riskscore._utils.types import Bools, Floats
from riskscore.formulation.problem import Problem
from riskscore.loss import derivatives

Lines = tuple[int, ...]

_BISECTIONS = 5
_NEGLIGIBLE_RISE = 1e-12


def line_order(problem: Problem) -> list[int]:
    """Order the lines by column and cut-off, so that neighbours can stand in for each other."""
    catalogue = problem.region.catalogue
    columns = (name for name, own in catalogue.by_column.items() if own)
    rank = {line: place for name in columns for place, line in enumerate(catalogue.steps(name))}
    keys = [(line.column, rank.get(line, -1)) for line in catalogue.lines]
    return sorted(range(len(keys)), key=keys.__getitem__)


class Sensitivity:
    """How a fit on the `allowed` lines would change without some of them.

    The `ridge` stops lines that can stand in for each other from all looking worthless.
    """

    def __init__(
        self,
        problem: Problem,
        allowed: Bools,
        weights: Floats,
        model: tuple[Floats, float],
        ridge: float,
    ) -> None:
        self._lines, self._place = np.flatnonzero(allowed), allowed.cumsum() - 1
        self._model, self._spread = model, problem.region.catalogue.spread[allowed]
        columns = problem.matrix.pick(self._lines).times(1 / self._spread)
        curvature = weights * (derivatives(problem.matrix @ model[0] + model[1])[1] + 1e-9)
        self._mean = curvature @ columns / curvature.sum()
        hessian = columns.less(self._mean).gram(curvature / curvature.sum())
        self._inverse = np.linalg.inv(hessian + ridge * np.eye(len(hessian)))
        self._own = model[0][allowed] * self._spread

    def without(self, lines: Lines) -> tuple[Floats, float]:
        """Return the coefficients and the intercept, once the other lines have made up for some."""
        places = self._place[list(lines)]
        block = self._inverse[np.ix_(places, places)]
        change = self._inverse[:, places] @ np.linalg.solve(block, self._own[places])
        coefficients = self._model[0].copy()
        coefficients[self._lines] -= change / self._spread
        return coefficients, self._model[1] + float(self._mean @ change)

    def single_lines(self, kept: tuple[Lines, ...], most_lines: int) -> list[Lines]:
        """Return the kept lines, then the most important others one by one, and then the rest."""
        order = np.argsort(-(self._own**2) / self._inverse.diagonal(), kind="stable")
        free, room = (
            [x for x in self._lines[order].tolist() if (x,) not in kept],
            most_lines - len(kept),
        )
        return [*kept, *((line,) for line in free[:room]), tuple(free[room:])]

    def runs(self, kept: tuple[Lines, ...], most_lines: int, order: list[int]) -> list[Lines]:
        """Return runs of neighbouring lines, with the least important as important as it can be.

        One cut-off is hardly missed while its neighbours remain. A kept run may be split.
        """
        free = set(self._lines.tolist()).difference(*kept)
        others = tuple(line for line in order if line in free)
        rises: dict[Lines, Floats] = {}

        def split(lines: Lines, least: float) -> list[Lines]:
            runs: list[Lines] = []
            while lines:
                if lines not in rises:
                    rises[lines] = self._rises(lines)
                end = int(rises[lines].searchsorted(least)) + 1
                if end > len(lines):
                    return [*runs[:-1], runs[-1] + lines] if runs else []
                runs, lines = [*runs, lines[:end]], lines[end:]
            return runs

        def all_runs(least: float) -> list[Lines]:
            return [x for own in kept for x in split(own, least) or [own]] + split(others, least)

        high = min(float(self._rises(tuple(self._lines.tolist()))[-1]), 1e6)
        while len(all_runs(high := high / 4)) <= most_lines and high > _NEGLIGIBLE_RISE:
            continue
        low, high = (high, 4 * high) if high > _NEGLIGIBLE_RISE else (0.0, 0.0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if len(all_runs(middle)) > most_lines else (low, middle)
        return sorted(all_runs(low), key=lambda run: (run not in kept, len(run)))[: most_lines + 1]

    def _rises(self, lines: Lines) -> Floats:
        """Return how much the loss would rise without the first line, the first two, and so on."""
        places = self._place[list(lines)]
        root, _ = dpotrf(self._inverse[places][:, places], lower=True)
        whitened: Floats = dtrtrs(root, self._own[places], lower=True)[0]
        return np.cumsum(np.nan_to_num(whitened**2))
