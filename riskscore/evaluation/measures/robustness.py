"""The Γ up to which a score still ranks people better than a rival does.

A score's AUC is above a rival's exactly where the risks go more with its ranks than with the
rival's. That covariance is linear in the risks, so its least value has each person at one end of
their interval.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.uncertainty.intervals import RiskIntervals
from riskscore.weighting.weighted_study import WeightedStudy

_POWERS = np.append(np.arange(49) / 8, 20)  # Of 2. The last stands for any Γ.


def robustness_table(
    weighted: WeightedStudy, log_odds: Floats, rivals: Mapping[str, Floats], leads: pd.DataFrame
) -> pd.DataFrame | None:
    """Return the table that `Assessment.robustness` describes.

    `leads` has the score's `difference` in AUC from each rival, and the `low` end of its interval.
    """
    study = weighted.study
    if study.untreated.all():
        return None
    risks, share = weighted.treated_risks, study.frequency / study.frequency.sum()
    known = risks.risks[0], 1 - weighted.propensity.values, share
    ahead = np.array([_ranks(log_odds, share) - _ranks(rival, share) for rival in rivals.values()])

    def least_change(power: float) -> Floats:
        added = weighted.spec.confounding.added_share
        people = RiskIntervals.of(
            *known, 2**power, added, by_effect=risks.by_effect, must_fit=False
        )
        return np.asarray(
            np.minimum(*(ahead * (end - known[0]) for end in (people.low, people.high))) @ share
        )

    overall = weighted.summary.adverse_share
    changes = np.array(list(map(least_change, _POWERS))).T / (overall * (1 - overall))
    rows = {
        name: [_first_fall(leads[end][name] + own) for end in ("difference", "low")]
        for name, own in zip(rivals, changes, strict=True)
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["gamma", "low"]).rename_axis(
        "rival"
    )


def _ranks(scores: Floats, share: Floats) -> Floats:
    _, place = np.unique(scores, return_inverse=True)
    mass = np.bincount(place, share)
    return np.asarray((mass.cumsum() - mass / 2)[place])


def _first_fall(leads: Floats) -> float:
    """Return the Γ at which a lead is first lost: NaN if there is none, and infinity if never."""
    if not leads[0] > 0 or (leads > 0).all():
        return np.inf if leads[0] > 0 else np.nan
    last = int((leads <= 0).argmax()) - 1
    part = leads[last] / (leads[last] - leads[last + 1])
    return float(2 ** (_POWERS[last] + part * _POWERS[1]))
