"""Good supports under one weighting: a beam that adds lines, then swaps them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from riskscore.arrays import Floats, Ints
from riskscore.coefficients.region import Region
from riskscore.solvers.search.table import Table

_CHILDREN = 6
_MOST_SWAP_ROUNDS = 6

Lines = tuple[int, ...]


@dataclass(frozen=True)
class SupportFit:
    """The real coefficients of some lines, and their weighted loss."""

    lines: Lines
    coefficients: Floats
    intercept: float
    loss: float

    @property
    def support(self) -> Ints:
        """The lines as an index."""
        return np.array(self.lines, dtype=np.int64)


class Beam:
    """Remembers every support that it has fitted under its weights."""

    def __init__(self, table: Table, region: Region, weights: Floats, width: int) -> None:
        self._table, self._region, self._weights, self._width = table, region, weights, width
        self._fits: dict[Lines, SupportFit] = {}
        self._grown: set[Lines] = set()

    def search(self) -> list[SupportFit]:
        """Return all supports met on the way up from the empty one, best first."""
        level = self.fit({(): np.zeros(1)})
        for _ in range(self._region.most_lines):
            level = self._grow(level[: self._width])
        for _ in range(_MOST_SWAP_ROUNDS):
            leaders = self._ranked(self._fits.values())[: max(1, self._width // 4)]
            if not [child for leader in leaders for child in self.swaps(leader)]:
                break
        return self._ranked(self._fits.values())

    def swaps(self, fit: SupportFit) -> list[SupportFit]:
        """Return promising new supports that differ from this one by a line, best first."""
        theta = np.append(fit.intercept, fit.coefficients)
        smaller = {
            fit.lines[:k] + fit.lines[k + 1 :]: np.delete(theta, k + 1)
            for k in range(len(fit.lines))
        }
        with_room = [fit] if len(fit.lines) < self._region.most_lines else []
        return self._grow(self.fit(smaller) + with_room)

    def fit(self, starts: dict[Lines, Floats]) -> list[SupportFit]:
        """Fit supports from their starts (intercept first), and return them best first."""
        new = [lines for lines in starts if lines not in self._fits]
        supports = np.zeros((len(new), self._region.size))
        thetas = np.zeros((len(new), self._region.most_lines + 1))
        for row, lines in enumerate(new):
            supports[row, list(lines)] = 1.0
            thetas[row, : len(lines) + 1] = starts[lines]
        losses = self._table.fit_guided(supports, self._weights, thetas)
        for lines, theta, loss in zip(new, thetas, losses.tolist(), strict=True):
            self._fits[lines] = SupportFit(lines, theta[1 : len(lines) + 1], theta[0], loss)
        return self._ranked(self._fits[lines] for lines in starts)

    def _grow(self, parents: list[SupportFit]) -> list[SupportFit]:
        starts: dict[Lines, Floats] = {}
        for parent in parents:
            if parent.lines not in self._grown:
                self._grown.add(parent.lines)
                theta = [parent.intercept, *parent.coefficients.tolist()]
                for line in self._promising_lines(parent):
                    at = sum(other < line for other in parent.lines)
                    lines = (*parent.lines[:at], line, *parent.lines[at:])
                    starts.setdefault(lines, np.array([*theta[: at + 1], 0.0, *theta[at + 1 :]]))
        return [fit for fit in self.fit(starts) if self._has_allowed_signs(fit)]

    def _promising_lines(self, parent: SupportFit) -> list[int]:
        """Rank lines by the score test: the gain that one Newton step foresees."""
        support, region = parent.support, self._region
        model = self._table.quadratic(self._weights, support, parent.coefficients, parent.intercept)
        own = model.cross[:, support] + np.diag(1e-9 * model.diagonal[support])
        fresh = model.diagonal - (model.cross * np.linalg.solve(own, model.cross)).sum(axis=0)
        useful = np.where(model.gradient < 0, region.upper > 0, region.lower < 0)
        useful &= fresh > 1e-6 * model.diagonal + 1e-200
        useful[support] = False
        lines = np.flatnonzero(useful)
        lines = lines[np.argsort(-(model.gradient[lines] ** 2) / fresh[lines], kind="stable")]
        if region.has_rules:
            grown = np.zeros((len(lines), region.size), dtype=bool)
            grown[:, support] = grown[np.arange(len(lines)), lines] = True
            lines = lines[region.may_lie_between(grown)]
        chosen: list[int] = lines[: _CHILDREN if len(support) else 2 * self._width].tolist()
        return chosen

    def _has_allowed_signs(self, fit: SupportFit) -> bool:
        lower, upper = self._region.lower, self._region.upper
        pairs = zip(fit.lines, fit.coefficients.tolist(), strict=True)
        return all(upper[line] > 0 if value > 0 else lower[line] < 0 for line, value in pairs)

    @staticmethod
    def _ranked(fits: Iterable[SupportFit]) -> list[SupportFit]:
        return sorted(fits, key=lambda fit: fit.loss)
