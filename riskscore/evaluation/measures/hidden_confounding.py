"""How far hidden confounding could move the measures of a score.

An untreated row stands for some treated people, whose outcomes nobody saw. In each bin of predicted
risk, Γ bounds their adverse share. A measure gains from more adverse outcomes in the bins above
some point and from fewer below it, or the reverse, so its extremes are sought among those
weightings. The ranges are estimates: they leave out chance, and confounding that reorders a bin.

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
    def of(cls, weighted: WeightedStudy, place: Ints) -> "Reweighting":
        """Bound the bins. `place` is the bin of each untreated row."""
        study, assumed = weighted.study, weighted.spec.confounding
        adverse, own = (
            study.adverse[study.untreated],
            weighted.nominal_weights / (1 + weighted.odds),
        )
        treated = weighted.nominal_weights - own
        mass, treated_mass = (_sums(place, w) for w in (own + treated, treated))
        share = _share(_sums(place, treated * adverse), treated_mass)
        chance = treated_mass / mass
        bounds = RiskIntervals.of(share, chance, mass, assumed.gamma, assumed.added_share)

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

    def ranges(self, performance: Performance) -> pd.DataFrame:
        """Return the `low` and `high` of each main measure."""
        bins = np.arange(self.place.max() + 1)
        patterns = [side for start in bins for side in (bins >= start, bins < start)]
        found = pd.DataFrame([performance.reweighted(self.weights(p)) for p in patterns])[_RANGED]
        return pd.DataFrame({"low": found.min(), "high": found.max()})


def _sums(place: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(place, values), dtype=np.float64)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
