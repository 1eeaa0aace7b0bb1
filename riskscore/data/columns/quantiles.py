"""Weighted quantiles of a column, and short round numbers to stand for them."""

import math
from dataclasses import dataclass

import numpy as np

from riskscore._utils.types import Floats

# Sums of weights differ in their last digits with the order of the rows and the scale of the
# weights. Every comparison of shares allows this much, so that neither can tip it.
SHARE_SLACK = 1e-9
# Likewise 0.0129 * 1000 is not quite 12.9. Values this close, relative to their size, are one.
_VALUE_SLACK = 1e-14


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distinct values of a column in rising order, with their weights.

    Attributes
    ----------
    least, greatest
        The extremes of each value, which differ only by floating-point noise.
    below
        The share of the weight that lies under each value.
    """

    least: Floats
    greatest: Floats
    below: Floats

    @classmethod
    def of(cls, numbers: Floats, weights: Floats) -> "Distribution":
        """Summarise the `numbers` that are not missing. There must be at least one."""
        order = np.argsort(numbers)[: np.count_nonzero(~np.isnan(numbers))]
        ordered = numbers[order]
        steps = np.flatnonzero(np.diff(ordered) > _VALUE_SLACK * np.abs(ordered[1:]))
        cumulative = np.cumsum(weights[order])
        return cls(
            least=ordered[np.append(0, steps + 1)],
            greatest=ordered[np.append(steps, -1)],
            below=np.append(0.0, cumulative[steps] / cumulative[-1]),
        )

    def quantile(self, share: float) -> float:
        """Return the least value that has `share` of the weight at or under it."""
        return float(self.least[np.searchsorted(self.below, share - SHARE_SLACK) - 1])

    def short_median(self) -> float:
        """Return the median, rounded by no more than a fiftieth of the interquartile range."""
        median = self.quantile(0.5)
        half_width = max((self.quantile(0.75) - self.quantile(0.25)) / 50, 1e-6 * abs(median))
        return roundest(median - half_width, median + half_width, median) if half_width else median

    def split_near(self, share: float, half_width: float) -> int:
        """Return the split with the roundest cut-off that has `share` ± `half_width` under it.

        Split i falls between values i - 1 and i. Where none is in reach, the nearest is taken.
        """
        after = int(np.searchsorted(self.below, share))
        around = [split for split in (after - 1, after) if 0 < split < len(self.below)]
        nearest = min(around, key=lambda split: round(abs(float(self.below[split]) - share), 9))
        first = int(np.searchsorted(self.below, share - half_width - SHARE_SLACK))
        last = int(np.searchsorted(self.below, share + half_width + SHARE_SLACK)) - 1
        if first >= last:
            return nearest
        low, high = self.greatest[first - 1], self.least[last]
        cutoff = roundest(_nudged(low), _nudged(high), self.least[nearest])
        split = int(np.searchsorted(self.greatest, cutoff - _VALUE_SLACK * abs(cutoff)))
        return min(max(split, first), last)

    def cutoff(self, split: int) -> float:
        """Return a short number that has exactly the values before `split` under it."""
        low, high = float(self.greatest[split - 1]), float(self.least[split])
        if low == 0:
            # "Any at all" should go on meaning that for small values that are scored later.
            return min(high, float(f"1e{min(0, math.floor(math.log10(high)))}"))
        return roundest(low, high, high)


def roundest(low: float, high: float, near: float) -> float:
    """Return the roundest number above `low` and at most `high`; of several, the nearest."""
    if low < 0 <= high:
        return 0.0
    magnitude = math.floor(math.log10(max(abs(low), abs(high))))
    for exponent in range(magnitude, max(magnitude - 16, -308), -1):
        for unit in (10, 5, 1) if exponent == magnitude else (5, 1):
            ratio = near / float(f"{unit}e{exponent}") if exponent < 307 else 0.0
            closest = math.floor(ratio + 0.5 + SHARE_SLACK)
            for multiple in sorted(
                (closest, closest + 1, closest - 1), key=lambda m: round(abs(m - ratio), 9)
            ):
                # Read from text, so that the number applied is exactly the one printed.
                number = float(f"{multiple * unit}e{exponent}")
                if low < number <= high:
                    return number
    return high


def _nudged(value: float) -> float:
    return value + _VALUE_SLACK * abs(value)
