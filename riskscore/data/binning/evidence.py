"""Whether a small group of people differs enough, in its outcomes, to be offered a line."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.columns.quantiles import SHARE_SLACK
from riskscore.data.study.records import Study

MIN_SHARE = 0.01
CLEAR_GAIN = 7.0  # In log likelihood. Chance gives as much to one group in 5,000.
FEWEST_RECORDS = 5


class Tally(NamedTuple):
    """For each of some groups: its share of all people, and its untreated records and events."""

    people: Floats
    records: Floats
    events: Floats

    def gain_against(self, records: Floats | float, events: Floats | float) -> Floats:
        """Return the log likelihood gained by splitting each group off a whole of that size."""
        rest = _fit(records - self.records, events - self.events)
        return np.round(_fit(self.records, self.events) + rest - _fit(records, events), 9)

    @property
    def fit(self) -> float:
        """The log likelihood with one rate for each group."""
        return round(float(_fit(self.records, self.events).sum()), 9)

    def merged(self, group: Ints) -> "Tally":
        """Add up the groups that have the same number in `group`."""
        return Tally(*(np.bincount(group, part).astype(np.float64) for part in self))


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each row's part in a `Tally`. Weighted records add up to the study's `evidence`."""

    rows: Tally
    records: float
    events: float

    @classmethod
    def of(cls, study: Study) -> "Evidence":
        """Weigh the rows of a study."""
        records = study.frequency * study.untreated
        records *= study.evidence / records.sum()
        rows = Tally(study.frequency / study.frequency.sum(), records, records * study.adverse)
        return cls(rows, float(records.sum()), float(rows.events.sum()))

    def by_group(self, group: Ints, count: int) -> Tally:
        """Tally the rows by their number in `group`. Those with -1 are left out."""
        sums = (np.bincount(group + 1, part, count + 1)[1:] for part in self.rows)
        return Tally(*(each.astype(np.float64) for each in sums))

    def gain(self, groups: Tally) -> Floats:
        """Return the log likelihood gained by giving each group a rate of its own."""
        return groups.gain_against(self.records, self.events)

    def deserves_line(self, groups: Tally, gains: Floats | None = None) -> Bools:
        """Mark the groups that stand for enough records, enough people or enough events.

        Their `gains` are by default those against everyone else.
        """
        gains = self.gain(groups) if gains is None else gains
        is_common = groups.records / self.records >= MIN_SHARE - SHARE_SLACK
        matters = (groups.people >= MIN_SHARE - SHARE_SLACK) | (gains >= CLEAR_GAIN)
        return is_common | (matters & (groups.records >= FEWEST_RECORDS - SHARE_SLACK))


def _fit(records: Floats | float, events: Floats | float) -> Floats:
    adverse, others = np.maximum(events, 0.0), np.maximum(np.subtract(records, events), 0.0)
    whole = adverse + others
    return np.asarray(xlogy(adverse, adverse) + xlogy(others, others) - xlogy(whole, whole))
