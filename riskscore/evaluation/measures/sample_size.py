"""How many records are needed to develop a score, or to check one.

References
----------
Riley and others (2019), "Minimum sample size for developing a multivariable prediction model:
Part II", and (2020), "Calculating the sample size required for developing a clinical prediction
model". Riley and others (2021), "Minimum sample size for external validation of a clinical
prediction model with a binary outcome".
"""

import math

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, xlogy

from riskscore._utils.types import Floats
from riskscore.data.study.records import Study
from riskscore.errors import InputError, naming
from riskscore.evaluation.small_samples import auc_variance
from riskscore.weighting.weighted_study import WeightedStudy

ASSUMED_EXPLAINED = (
    0.15  # Of the most that a model could explain, as they advise where none is known.
)
_SHRINKAGE, _OPTIMISM, _MARGIN = 0.9, 0.05, 0.05
_RATIO_ERROR, _AUC_ERROR = 0.051, 0.0255  # Standard errors for 95% intervals 0.2 and 0.1 wide.
_DRAWN_BY_OUTCOME = 1.5
_MOST_RECORDS = 1e12


def records_worth(weighted: WeightedStudy) -> float:
    """Return the effective sample size, or for a sample drawn by outcome that of its source."""
    study, size = weighted.study, weighted.summary.effective_sample_size
    rows = study.untreated
    source = study.contrast_size(weighted.nominal_weights, study.adverse[rows], rows)
    return source if source > _DRAWN_BY_OUTCOME * size else size


def candidate_parameters(study: Study) -> int:
    """Count one for each number, flag and item of a list, and for each level but the first."""
    levels = (len(column.levels) - (column.kind == "text") for column in study.schema)
    return max(1, sum(max(1, count) for count in levels))


def records_to_develop(parameters: int, share: float, r_squared: float | None = None) -> pd.Series:
    """Return the records that each criterion needs. `r_squared` is that of Cox and Snell."""
    most = _most_explained(share)
    if r_squared is None:
        r_squared = ASSUMED_EXPLAINED * most
    elif not 0 < r_squared < most:
        raise InputError(
            naming("{r_squared} must be above 0 and under "),
            f"{most:.3f}, the most that an outcome this common allows, not {r_squared}.",
        )

    def for_shrinkage(factor: float) -> float:
        return parameters / ((factor - 1) * math.log(1 - r_squared / factor))

    needed = {
        "shrinkage": for_shrinkage(_SHRINKAGE),
        "optimism": for_shrinkage(r_squared / (r_squared + _OPTIMISM * most)),
        "overall_risk": (1.96 / _MARGIN) ** 2 * share * (1 - share),
    }
    return _rounded_up(needed)


def records_to_check(log_odds: Floats, weights: Floats, share: float, auc: float) -> pd.Series:
    """Return the records that each criterion needs, given the scores and the AUC to be expected."""
    needed = {"observed_over_expected": (1 - share) / (share * _RATIO_ERROR**2)}
    if np.ptp(log_odds):
        information = weights / weights.sum() * expit(log_odds) * expit(-log_odds)
        spread = information @ (log_odds - np.average(log_odds, weights=information)) ** 2
        needed["calibration_slope"] = 1 / (spread * _RATIO_ERROR**2)

        def excess(records: float) -> float:
            return auc_variance(auc, share * records, (1 - share) * records) - _AUC_ERROR**2

        needed["auc"] = brentq(excess, 2, _MOST_RECORDS) if excess(2) > 0 else 2
    return _rounded_up(needed)


def r_squared_of(saved_loss: float, share: float) -> float | None:
    """Return the Cox-Snell R² of a saving in log loss over a constant, if it is positive."""
    r_squared = math.floor(
        1000 * min(1 - math.exp(-2 * saved_loss), 0.999 * _most_explained(share))
    )
    return r_squared / 1000 if r_squared > 0 else None


def _most_explained(share: float) -> float:
    return 1 - math.exp(2 * (xlogy(share, share) + xlogy(1 - share, 1 - share)))


def _rounded_up(needed: dict[str, float]) -> pd.Series:
    records = {name: math.ceil(min(count, _MOST_RECORDS)) for name, count in needed.items()}
    return pd.Series(records, name="records").rename_axis("criterion")
