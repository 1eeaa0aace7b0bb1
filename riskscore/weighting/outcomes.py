"""The outcomes that were seen, in the untreated alone or in the treated too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study.records import Study
from riskscore.errors import InputError, naming
from riskscore.uncertainty.censoring import censoring_factors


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
    def of_all(cls, study: Study, horizon: float | None) -> "Outcomes":
        """Take the treated too, unless they show one outcome or none.

        Those with no outcome are left out, which assumes that they were like others on record.
        """
        treated, adverse = study.treated, study.adverse | (study.treated.outcome == 1)
        factors = (study.untreated | ~np.isnan(treated.outcome)).astype(float)
        is_seen = (factors > 0) & ~study.untreated
        if not treated.effects and len(np.unique(adverse[is_seen])) < 2:
            return cls.of_untreated(study)
        for number in np.unique(treated.group[is_seen]):
            if horizon is None:
                break
            rows = is_seen & (treated.group == number)
            times, weights = treated.times[rows], study.frequency[rows]
            adverse[rows] &= times <= horizon
            if not (~adverse[rows] & (times >= horizon)).any() and not adverse[rows].all():
                if not treated.effects:
                    return cls.of_untreated(study)
                raise InputError(
                    naming("{treatment_effect} needs treated people who were followed up to "),
                    naming("{horizon}, in every arm. Use an earlier horizon.", horizon=horizon),
                )
            own = censoring_factors(times, adverse[rows], horizon, study.covariates[rows], weights)
            factors[rows] = own * weights.sum() / (weights @ own)
        return cls(study, treated.group, 1 + max(len(treated.effects), 1), adverse, factors)

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight in a model of the outcome."""
        return self.study.frequency * self.factors

    def rows(self, group: int | None = None) -> Bools:
        """Mark the rows that count, in one group or in all."""
        return (self.factors > 0) & (True if group is None else self.group == group)

    def size(self, rows: Bools) -> float:
        """Return the effective number of records among some of those rows."""
        return self.study.effective_size(self.weights[rows], rows)
