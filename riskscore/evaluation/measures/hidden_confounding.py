"""How far hidden confounding could move the measures of a score.

An untreated row stands for some treated people, whose outcomes without help nobody saw. In each bin
of predicted risk, Γ and any effect of treatment bound their adverse share. A measure gains from
more adverse outcomes in the bins above some point and from fewer below it, or the reverse, so its
extremes are sought among those weightings. The ranges are estimates: they leave out confounding
that reorders a bin.

References
----------
Rambachan, Coston and Kennedy (2022), "Robust design and evaluation of predictive algorithms under
unobserved confounding", for bounding such measures.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.evaluation.measures.performance import Performance
from riskscore.uncertainty.intervals import RiskIntervals
from riskscore.weighting.weighted_study import WeightedStudy

_RANGED = ["observed", "log_loss", "auc", "calibration_slope", "calibration_intercept", "reached"]


@dataclass(frozen=True, eq=False)
class Reweighting:
    """The weightings that move each bin's treated to one end or the other of their interval."""

    place: Ints
    own: Floats
    at_low: Floats
    at_high: Floats

    @classmethod
    def of(cls, weighted: WeightedStudy, bins: Ints) -> "Reweighting":
        """Bound the bins. `bins` has the bin of every row."""
        study, assumed = weighted.study, weighted.spec.confounding
        place = bins[study.untreated]
        adverse, own = (
            study.adverse[study.untreated],
            weighted.nominal_weights / (1 + weighted.odds),
        )
        treated = weighted.nominal_weights - own
        mass, treated_mass = (_sums(place, w) for w in (own + treated, treated))
        share = _share(_sums(place, treated * adverse), treated_mass)
        chance = treated_mass / mass
        ends = _by_effect(weighted, bins, share) if study.treated.effects else None
        bounds = RiskIntervals.of(
            share, chance, mass, assumed.gamma, assumed.added_share, by_effect=ends
        )

        def moved_to(end: Floats) -> Floats:
            target = share + _share(end - share, chance)
            up, down = _share(target, share), _share(1 - target, 1 - share)
            return np.asarray(treated * np.where(adverse, up[place], down[place]))

        return cls(place, own, moved_to(bounds.low), moved_to(bounds.high))

    def weights(self, is_high: Bools) -> Floats:
        """Return the weights with the marked bins at their high end, and the rest at their low."""
        return self.own + np.where(is_high[self.place], self.at_high, self.at_low)

    def allowed_shares(self, adverse: Bools) -> pd.DataFrame:
        """Return each bin's least and greatest adverse share."""
        ends = {"allowed_low": self.own + self.at_low, "allowed_high": self.own + self.at_high}
        return pd.DataFrame(
            {
                name: _sums(self.place, weights * adverse) / _sums(self.place, weights)
                for name, weights in ends.items()
            }
        )

    def ranges(self, performance: Performance, measures: pd.DataFrame) -> pd.DataFrame:
        """Return the ends of each main measure, and those with the margins of its interval."""
        bins = np.arange(self.place.max() + 1)
        patterns = [side for start in bins for side in (bins >= start, bins < start)]
        found = pd.DataFrame([performance.reweighted(self.weights(p)) for p in patterns])[_RANGED]
        ends, own = {"low": found.min(), "high": found.max()}, measures.loc[_RANGED]
        outer = {f"outer_{name}": end + own[name] - own["estimate"] for name, end in ends.items()}
        table, shares = pd.DataFrame(ends | outer), ["observed", "auc", "reached"]
        table.loc[shares] = table.loc[shares].clip(0, 1)
        return table


def _by_effect(weighted: WeightedStudy, bins: Ints, nominal: Floats) -> tuple[Floats, Floats]:
    """Return the ends that the effect gives to the adverse share of each bin's treated."""
    risks = weighted.treated_risks
    assert risks.by_effect
    mass = _sums(bins, risks.treated)
    low, high = (
        np.where(mass > 0, _share(_sums(bins, risks.treated * end), mass), nominal)
        for end in risks.by_effect
    )
    return low, high


def _sums(place: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(place, values), dtype=np.float64)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
