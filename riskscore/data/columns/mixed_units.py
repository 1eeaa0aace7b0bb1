"""Columns of numbers that fall in two groups far apart, as when some rows are in other units."""

from collections.abc import Iterable

import numpy as np

from riskscore._utils.types import Floats
from riskscore.errors import warn

_MOST_ROWS = 5_000
_LEAST_SHARE, _FEWEST_ROWS, _FEWEST_VALUES = 0.03, 10, 8
# Between the means, in the two standard deviations together. Halves of a flat column have 1.7.
_LEAST_DISTANCE = 3.0
_LEAST_RATIO = 1.8  # Pounds are 2.2 times kilograms, and few other units are as close.


def warn_of_mixed_units(columns: Iterable[tuple[str, Floats]]) -> None:
    """Name each such column, with the ranges of its two groups."""
    found = [
        f"{name!r} runs from {low[0]:g} to {low[-1]:g} in {len(low) / (len(low) + len(high)):.0%} "
        f"of its values, and from {high[0]:g} to {high[-1]:g} in the rest"
        for name, numbers in columns
        for low, high in _two_groups(numbers)
    ]
    if found:
        warn(
            f"Some numbers fall in two groups far apart: {'; '.join(found)}. If they are in "
            "different units, convert them to one, or the cut-offs will mislead."
        )


def _two_groups(numbers: Floats) -> list[tuple[Floats, Floats]]:
    """Split the positive values where their logs are best told apart, by Otsu's method."""
    values = numbers[:: 1 + len(numbers) // _MOST_ROWS]
    values = np.sort(values[values > 0])
    fewest = max(round(_LEAST_SHARE * len(values)), _FEWEST_ROWS)
    if len(values) <= 2 * fewest or values[-1] < _LEAST_RATIO * values[0]:
        return []
    logs, sizes = np.log(values), np.arange(1, len(values))
    spread = (logs - logs.mean()).cumsum()[:-1] ** 2 / (sizes * sizes[::-1])
    cut = int(spread.argmax()) + 1
    if min(cut, len(values) - cut) < fewest:
        return []
    low, high = logs[:cut], logs[cut:]
    distance = high.mean() - low.mean()
    if distance < max(_LEAST_DISTANCE * (low.std() + high.std()), np.log(_LEAST_RATIO)):
        return []
    # A heap at one value is a code or a limit, and no second unit.
    counts = [np.unique(side, return_counts=True)[1] for side in (low, high)]
    is_measured = all(len(own) >= _FEWEST_VALUES and 2 * own.max() < own.sum() for own in counts)
    return [(values[:cut], values[cut:])] * is_measured
