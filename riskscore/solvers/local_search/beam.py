"""Good supports under one weighting: a beam that adds lines, then swaps them.

References
----------
Liu, Zhong, Li, Seltzer and Rudin (2022), "FasterRisk: Fast and Accurate Interpretable Risk Scores",
for the beam and for the rounding at many scales in `moves`.
"""

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from riskscore._utils.types import Floats, Ints
from riskscore.coefficients.region import Region
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.local_search.quadratic import Point, Quadratic

_SURE_CHILDREN = 2
_CHILDREN_PER_PLACE = 3
_LINES_PER_TEST = 128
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

    @property
    def point(self) -> Point:
        """The fit without its loss."""
        return Point(self.support, self.coefficients, self.intercept)


class Beam:
    """Remembers every support that it has fitted under its weights."""

    def __init__(self, fitter: BatchFitter, region: Region, weights: Floats, width: int) -> None:
        self._fitter, self._region, self.weights, self._width = fitter, region, weights, width
        self._fits: dict[Lines, SupportFit] = {}
        self._barred: set[Lines] = set()
        self._grown: set[Lines] = set()
        self._is_graded = len(fitter.quadratics.graded) > fitter.quadratics.lines / 4
        self._most_points = float(np.abs([region.lower, region.upper]).max(initial=1))

    def search(self) -> list[SupportFit]:
        """Return all supports met on the way up from the empty one, best first."""
        level = self._fit({(): np.zeros(1)})
        for _ in range(self._region.most_lines):
            level = self._grow(_distinct(level)[: self._width])
        for _ in range(_MOST_SWAP_ROUNDS):
            leaders = _distinct(self._allowed())[: max(1, self._width // 4)]
            if not [child for leader in leaders for child in self._swaps(leader)]:
                break
        return self._allowed()

    def fit_of(self, choice: Floats) -> SupportFit:
        """Fit the lines on which a choice is not zero."""
        lines = tuple(np.flatnonzero(choice).tolist())
        return self._fit({lines: np.zeros(len(lines) + 1)})[0]

    def around(self, choice: Floats) -> list[SupportFit]:
        """Return a choice's own support, then promising new ones that differ from it by a line."""
        own = self.fit_of(choice)
        return [own, *(fit for fit in self._swaps(own) if fit is not own)]

    def _swaps(self, fit: SupportFit) -> list[SupportFit]:
        theta = np.append(fit.intercept, fit.coefficients)
        smaller = {
            fit.lines[:k] + fit.lines[k + 1 :]: np.delete(theta, k + 1)
            for k in range(len(fit.lines))
        }
        with_room = [fit] if len(fit.lines) < self._region.most_lines else []
        return self._grow(self._fit(smaller) + with_room)

    def _fit(self, starts: dict[Lines, Floats]) -> list[SupportFit]:
        """Fit supports from their starts (intercept first), and return them best first."""
        new = [lines for lines in starts if lines not in self._fits]
        supports = np.zeros((len(new), self._region.size))
        thetas = np.zeros((len(new), self._region.most_lines + 1))
        for row, lines in enumerate(new):
            supports[row, list(lines)] = 1.0
            thetas[row, : len(lines) + 1] = starts[lines]
        losses = self._fitter.fit_with_ridge(supports, self.weights, thetas)
        for lines, theta, loss in zip(new, thetas, losses.tolist(), strict=True):
            self._fits[lines] = SupportFit(lines, theta[1 : len(lines) + 1], theta[0], loss)
        for row, lines in enumerate(new):
            supports[row, list(lines)] = self._fits[lines].coefficients
        passed = self._region.passes_quick_tests(supports)
        self._barred.update(lines for lines, ok in zip(new, passed, strict=True) if not ok)
        return self._ranked(self._fits[lines] for lines in starts)

    def _allowed(self) -> list[SupportFit]:
        return self._ranked(fit for fit in self._fits.values() if fit.lines not in self._barred)

    def count_under(self, loss: float) -> int:
        """Return how many distinct supports so far could beat a loss, given real coefficients."""
        return len(_distinct([fit for fit in self._fits.values() if fit.loss < loss]))

    def _grow(self, parents: list[SupportFit]) -> list[SupportFit]:
        """Fit each parent's best children, and those of the rest that promise most."""
        self._fitter.checkpoint()
        new = {place: fit for place, fit in enumerate(parents) if fit.lines not in self._grown}
        self._grown.update(fit.lines for fit in parents)
        models = self._fitter.quadratics.with_proxies(self.weights, [f.point for f in new.values()])
        proposals = []
        for (place, parent), model in zip(new.items(), models, strict=True):
            # Gains are predicted poorly for graded lines, so the leading parents try more.
            sure = max(_SURE_CHILDREN, (2 * self._width >> place) * self._is_graded)
            proposals += [
                (rank >= sure, parent.loss - gain, parent, line)
                for rank, (line, gain) in enumerate(self._promising_lines(parent, model))
            ]
        starts: dict[Lines, Floats] = {}
        for optional, _, parent, line in sorted(proposals, key=lambda proposal: proposal[:2]):
            if optional and len(starts) >= _CHILDREN_PER_PLACE * self._width:
                break
            at = bisect(parent.lines, line)
            theta = [parent.intercept, *parent.coefficients.tolist()]
            theta.insert(at + 1, 0.0)
            starts.setdefault((*parent.lines[:at], line, *parent.lines[at:]), np.array(theta))
        return [fit for fit in self._fit(starts) if self._has_allowed_signs(fit)]

    def _promising_lines(self, parent: SupportFit, model: Quadratic) -> list[tuple[int, float]]:
        """Return the lines most worth adding, with the gain predicted from each."""
        support, region = model.support, self._region
        gains = self._fitter.quadratics.gains(model, self._usable_sizes(parent))
        gains *= np.where(model.gradient[: region.size] < 0, region.upper > 0, region.lower < 0)
        lines = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains)]
        lines = self._within_rules(support, lines) if region.has_rules else lines
        lines = lines[: 2 * self._width]
        return list(zip(lines.tolist(), gains[lines].tolist(), strict=True))

    def _within_rules(self, support: Ints, lines: Ints) -> Ints:
        """Return the first few of some lines that the rules let join a support."""
        kept = lines[:0]
        for start in range(0, len(lines), _LINES_PER_TEST):
            self._fitter.checkpoint()
            tested = lines[start : start + _LINES_PER_TEST]
            grown = np.zeros((len(tested), self._region.size), dtype=bool)
            grown[:, support] = grown[np.arange(len(tested)), tested] = True
            kept = np.append(kept, tested[self._region.may_lie_between(grown)])
            if len(kept) >= 2 * self._width:
                break
        return kept

    def _usable_sizes(self, parent: SupportFit) -> tuple[float, float]:
        """Return the sizes that a new coefficient could have on a card, beside those there."""
        if not self._region.is_integer:
            return 0.0, np.inf
        most, (least_scale, greatest_scale) = self._most_points, self._fitter.scale_range
        if least_scale == greatest_scale or not parent.lines:
            return least_scale, most * greatest_scale
        typical = sorted(map(abs, parent.coefficients.tolist()))[(len(parent.lines) - 1) // 2]
        return typical / (2 * most), typical * 3 * most

    def _has_allowed_signs(self, fit: SupportFit) -> bool:
        lower, upper = self._region.lower, self._region.upper
        pairs = zip(fit.lines, fit.coefficients.tolist(), strict=True)
        return fit.lines not in self._barred and all(
            upper[line] > 0 if value > 0 else lower[line] < 0 for line, value in pairs
        )

    @staticmethod
    def _ranked(fits: Iterable[SupportFit]) -> list[SupportFit]:
        return sorted(fits, key=lambda fit: fit.loss)


def _distinct(ranked: list[SupportFit]) -> list[SupportFit]:
    """Keep one of each run of equal fits, which differ only by lines that say the same thing."""
    return list({round(fit.loss, 7): fit for fit in reversed(ranked)}.values())[::-1]
