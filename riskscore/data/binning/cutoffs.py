"""Where to cut a column of numbers, or of ordered levels."""

import numpy as np

from riskscore._utils.types import Floats
from riskscore.data.binning.evidence import CLEAR_GAIN, Evidence, Tally
from riskscore.data.columns.quantiles import SHARE_SLACK, Distribution, roundest

# The share of rows under each cut-off, and how far it may move to reach a rounder number.
_TARGETS = (
    (0.05, 0.02),
    (0.15, 0.04),
    (0.28, 0.05),
    (0.42, 0.05),
    (0.58, 0.05),
    (0.72, 0.05),
    (0.85, 0.04),
    (0.95, 0.02),
)
_FEW_VALUES = 10
_ZERO_INFLATED_SHARE = 0.1
_FEWEST_IN_A_TAIL = 10
_TAIL_GAIN = CLEAR_GAIN + 1  # The best of many cut-offs gains a little more by chance.
_AS_GOOD = 1.0


def splits_of(values: Distribution, numbers: Floats, evidence: Evidence) -> list[int]:
    """Return round quantiles, and any place in a far tail where the risk changes clearly."""
    count = len(values.below)
    if count <= _FEW_VALUES:
        return list(range(1, count))
    splits = {values.split_near(share, half_width) for share, half_width in _TARGETS}
    positive = int(np.searchsorted(values.least, 0, side="right"))
    if 0 < positive < count and values.least[positive - 1] == 0:
        zeros = values.below[positive] - values.below[positive - 1]
        if zeros >= _ZERO_INFLATED_SHARE - SHARE_SLACK:
            splits.add(positive)
    for start, stop in ((0, min(splits)), (max(splits), count)):
        splits |= _tail_split(values, start, stop, numbers, evidence)
    return sorted(splits)


def _tail_split(
    values: Distribution, start: int, stop: int, numbers: Floats, evidence: Evidence
) -> set[int]:
    """Find the split, if any, that best parts the distinct values from `start` to `stop`."""
    if stop - start < 2:
        return set()
    rows = np.flatnonzero((numbers >= values.least[start]) & (numbers <= values.greatest[stop - 1]))
    place = np.searchsorted(values.greatest[start:stop], numbers[rows])
    sums = [part.cumsum() for part in Tally(*(part[rows] for part in evidence.rows)).merged(place)]
    under, (_, records, events) = Tally(*(part[:-1] for part in sums)), (part[-1] for part in sums)
    smaller = np.minimum(under.records, records - under.records)
    gains = under.gain_against(records, events) * (smaller >= _FEWEST_IN_A_TAIL - SHARE_SLACK)
    if gains.max() < _TAIL_GAIN:
        return set()
    best, good = (
        start + 1 + gains.argmax(),
        start + 1 + np.flatnonzero(gains >= gains.max() - _AS_GOOD),
    )
    cutoff = roundest(values.greatest[good[0] - 1], values.least[good[-1]], values.least[best])
    rounder = np.searchsorted(values.greatest, cutoff)
    return {int(rounder if rounder in good else best)}
