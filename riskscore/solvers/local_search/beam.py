"""Good supports under one weighting: a beam that adds lines, then swaps them.

References
----------
Liu, Zhong, Li, Seltzer and Rudin (2022), "FasterRisk: Fast and Accurate Interpretable Risk Scores",
for the beam and for the rounding at many scales in `moves`.
"""

from bisect import bisect
from collections.abc import Iterable
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from riskscore._utils.types import Floats, Ints
from riskscore.coefficients.region import Region
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.local_search.quadratic import Point

_SURE_CHILDREN = 2
_CHILDREN_PER_PLACE = 3
_LINES_PER_TEST = 128
_MOST_SWAP_ROUNDS = 6

Lines = tuple[int, ...]


class SupportFit(NamedTuple):
    """The weighted loss of some lines, and their fit: the intercept, then real coefficients."""

    lines: Lines
    theta: list[float]
    loss: float

    @property
    def support(self) -> Ints:
        """The lines as an index."""
        return np.array(self.lines, dtype=np.int64)

    @property
    def coefficients(self) -> Floats:
        """The coefficient of each line."""
        return np.array(self.theta[1:])

    @property
    def point(self) -> Point:
        """The fit without its loss."""
        return Point(self.support, self.coefficients, self.theta[0])


class Beam:
    """Remembers every support that it has fitted under its weights."""

    def __init__(self, fitter: BatchFitter, region: Region, weights: Floats, width: int) -> None:
        self._fitter, self._region, self.weights, self._width = fitter, region, weights, width
        self._fits: dict[Lines, SupportFit] = {}
        self._barred: set[Lines] = set()
        self._grown: set[Lines] = set()
        self._is_graded = len(fitter.quadratics.graded) > fitter.quadratics.lines / 4
        self._may_rise, self._may_fall = region.upper > 0, region.lower < 0
        self._has_signs = not (self._may_rise & self._may_fall).all()
        self._most_points = float(np.abs([region.lower, region.upper]).max(initial=1))

    def search(self) -> list[SupportFit]:
        """Return all supports met on the way up from the empty one, best first."""
        level = self._fit({(): [0.0]})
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
        return self._fit({lines: [0.0] * (len(lines) + 1)})[0]

    def around(self, choice: Floats) -> list[SupportFit]:
        """Return a choice's own support, then promising new ones that differ from it by a line."""
        own = self.fit_of(choice)
        return [own, *(fit for fit in self._swaps(own) if fit is not own)]

    def _swaps(self, fit: SupportFit) -> list[SupportFit]:
        lines, theta = fit.lines, fit.theta
        smaller = {
            lines[:k] + lines[k + 1 :]: theta[: k + 1] + theta[k + 2 :] for k in range(len(lines))
        }
        with_room = [fit] if len(fit.lines) < self._region.most_lines else []
        return self._grow(self._fit(smaller) + with_room)

    def _fit(self, starts: dict[Lines, list[float]]) -> list[SupportFit]:
        """Fit supports from their starts, and return them best first."""
        if new := [lines for lines in starts if lines not in self._fits]:
            room = self._region.most_lines
            thetas = np.array([starts[lines] + [0.0] * (room - len(lines)) for lines in new])
            row, place = np.nonzero(np.array([len(lines) for lines in new])[:, None] > range(room))
            line = np.array([line for lines in new for line in lines], dtype=np.int64)
            supports = np.zeros((len(new), self._region.size))
            supports[row, line] = 1.0
            losses = self._fitter.fit_with_ridge(supports, self.weights, thetas)
            for lines, theta, loss in zip(new, thetas.tolist(), losses.tolist(), strict=True):
                self._fits[lines] = SupportFit(lines, theta[: len(lines) + 1], loss)
            supports[row, line] = thetas[row, place + 1]
            self._barred.update(compress(new, ~self._region.passes_quick_tests(supports)))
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
        proposals = []
        for length in {len(fit.lines) for fit in new.values()}:
            places = [place for place, fit in new.items() if len(fit.lines) == length]
            promising = self._promising_lines([new[place] for place in places])
            for place, (lines, losses) in zip(places, promising, strict=True):
                # Gains are predicted poorly for graded lines, so the leading parents try more.
                sure = max(_SURE_CHILDREN, (2 * self._width >> place) * self._is_graded)
                proposals += [
                    (rank >= sure, losses[rank], place, line) for rank, line in enumerate(lines)
                ]
        starts: dict[Lines, list[float]] = {}
        for optional, _, place, line in sorted(proposals):
            if optional and len(starts) >= _CHILDREN_PER_PLACE * self._width:
                break
            known, theta, _ = new[place]
            at = bisect(known, line)
            child = (*known[:at], line, *known[at:])
            starts.setdefault(child, [*theta[: at + 1], 0.0, *theta[at + 1 :]])
        return [fit for fit in self._fit(starts) if self._has_allowed_signs(fit)]

    def _promising_lines(self, parents: list[SupportFit]) -> list[tuple[list[int], list[float]]]:
        """Return the lines most worth adding to parents of one length, and the losses predicted."""
        supports = np.array([fit.lines for fit in parents], dtype=np.int64)
        thetas = np.array([fit.theta for fit in parents])
        sizes = np.array([self._usable_sizes(fit) for fit in parents])
        gains, slopes = self._fitter.quadratics.gains(self.weights, supports, thetas, sizes)
        gains *= np.where(slopes < 0, self._may_rise, self._may_fall)
        orders, counts = np.argsort(-gains, kind="stable"), (gains > 0).sum(axis=1).tolist()
        promising = []
        for fit, own, order, count in zip(parents, gains, orders, counts, strict=True):
            lines = order[:count]
            lines = self._within_rules(fit.support, lines) if self._region.has_rules else lines
            lines = lines[: 2 * self._width]
            promising.append((lines.tolist(), (fit.loss - own[lines]).tolist()))
        return promising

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
        typical = sorted(map(abs, parent.theta[1:]))[(len(parent.lines) - 1) // 2]
        return typical / (2 * most), typical * 3 * most

    def _has_allowed_signs(self, fit: SupportFit) -> bool:
        if fit.lines in self._barred:
            return False
        return not self._has_signs or all(
            (self._may_rise if value > 0 else self._may_fall)[line]
            for line, value in zip(fit.lines, fit.theta[1:], strict=True)
        )

    @staticmethod
    def _ranked(fits: Iterable[SupportFit]) -> list[SupportFit]:
        return sorted(fits, key=attrgetter("loss", "lines"))


def _distinct(ranked: list[SupportFit]) -> list[SupportFit]:
    """Keep one of each run of equal fits, which differ only by lines that say the same thing."""
    return list({round(fit.loss, 7): fit for fit in reversed(ranked)}.values())[::-1]
