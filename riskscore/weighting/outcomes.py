"""The outcomes that were seen, in the untreated alone or in the treated too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study.records import Study
from riskscore.errors import InputError, naming
from riskscore.weighting.unseen_outcomes import horizon_factors


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Arrays over all of a study's rows.

    Attributes
    ----------
    group, groups
        0 for the untreated and 1 up for the treated, as in `Treated`; and how many groups count.
    factors
        What multiplies a row's weight: 0 if its outcome does not count, and over 1 where it stands
        for treated people who were lost before the horizon.
    """

    study: Study
    group: Ints
    groups: int
    adverse: Bools
    factors: Floats

    @classmethod
    def of_untreated(cls, study: Study) -> "Outcomes":
        """Take the untreated alone."""
        return cls(study, 0 * study.treated.group, 1, study.adverse, study.untreated.astype(float))

    @classmethod
    def of_all(cls, study: Study) -> "Outcomes":
        """Take the treated too, unless they show one outcome or none.

        Those with no outcome are left out, which assumes that they were like others on record.
        """
        treated, adverse = study.treated, study.adverse | (study.treated.outcome == 1)
        factors = (study.untreated | ~np.isnan(treated.outcome)).astype(float)
        is_seen = (factors > 0) & ~study.untreated
        if not treated.effects and len(np.unique(adverse[is_seen])) < 2:
            return cls.of_untreated(study)
        times = study.follow_up
        for number in np.unique(treated.group[is_seen]) if times else ():
            assert times
            rows = is_seen & (treated.group == number)
            adverse[rows] &= times.stop[rows] <= times.horizon
            is_followed = rows & ~adverse & (times.stop >= times.horizon)
            is_early = rows & (times.start < times.horizon)
            if not (is_followed & is_early).any() and (
                (rows & times.is_lost(adverse)).any() or not is_early.any()
            ):
                if not treated.effects:
                    return cls.of_untreated(study)
                raise InputError(
                    naming("{treatment_effect} needs treated people who were followed up to "),
                    naming(
                        "{horizon}, in every arm. Use an earlier horizon.", horizon=times.horizon
                    ),
                )
            factors[rows] = horizon_factors(study, rows, adverse)
        return cls(study, treated.group, 1 + max(len(treated.effects), 1), adverse, factors)

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight in a model of the outcome."""
        return self.study.frequency * self.factors

    def rows(self, group: int | None = None) -> Bools:
        """Mark the rows that count, in one group or in all."""
        return (self.factors > 0) & (True if group is None else self.group == group)

    def size(self, rows: Bools) -> float:
        """Return what some of those rows are worth, in records, to a model of the outcome."""
        return self.study.contrast_size(self.weights[rows], self.adverse[rows], rows)
