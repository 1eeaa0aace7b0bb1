"""What the outcomes of the treated say about a score, and about hidden confounding."""

import math

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from riskscore._utils.types import Floats
from riskscore.weighting.arm_regression import shift_to
from riskscore.weighting.treated_risks import Z_95, Estimate
from riskscore.weighting.weighted_study import WeightedStudy


def treated_table(weighted: WeightedStudy, log_odds: Floats) -> pd.DataFrame | None:
    """Return the table that `Assessment.treated` describes, given a score for every row."""
    study = weighted.study
    if study.untreated.all() or weighted.outcomes.groups == 1:
        return None
    risks, outcomes, rows = weighted.treated_risks, weighted.outcomes, ~study.untreated
    seen, treated = outcomes.weights * rows, risks.treated
    with_help, alike = float(treated @ risks.own), float(treated @ risks.risks[0])

    def ratio_to(share: float, error: float) -> Estimate:
        """Return the odds ratio, person by person, of having had help to this adverse share."""
        if not 0 < share < 1:
            return Estimate(math.nan, math.nan, math.nan)
        power = -shift_to(share, logit(risks.own), treated)
        return Estimate(*np.exp(power + Z_95 * error * np.array([0, -1, 1])))

    # Whatever the score's risks add up to, beyond the outcomes of the untreated, is the treated's.
    people, own = study.frequency, study.frequency * study.untreated
    implied = float(people @ (expit(log_odds) - study.adverse) / (people @ rows))
    error = risks.odds_ratio_error(rows)
    of_untreated = (
        risks.error(own) * own.sum() / (people @ rows) / max(implied * (1 - implied), 1e-9)
    )
    figures = {
        "treated": _share(with_help, risks.error(seen)),
        "similar_untreated": _share(alike, risks.error(risks.stand_ins)),
        "odds_ratio": ratio_to(alike, error),
        "implied_odds_ratio": ratio_to(
            implied, max(error, math.hypot(risks.log_odds_error(seen), of_untreated))
        ),
        "no_harm_gamma": risks.least_gamma(risks.own, 1, rows),
    }
    return pd.DataFrame(list(figures.values()), index=list(figures))


def _share(share: float, error: float) -> Estimate:
    margin = Z_95 * error / (share * (1 - share))
    return Estimate(*expit(logit(share) + margin * np.array([0, -1, 1])))
