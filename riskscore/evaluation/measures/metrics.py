"""How well predicted log-odds fit outcomes."""

import math

import numpy as np
from scipy.special import expit
from scipy.stats import spearmanr

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.loss import log_losses
from riskscore.solvers.regression import fit_logistic
from riskscore.spec.capacity import CAPACITY

_CALIBRATION_BINS = 10
_ROUNDING = 1e-7


def improvement(log_odds: Floats, adverse: Bools) -> float:
    """Return the share of a coin's log loss that is saved: 1 is perfect, 0 or less is useless."""
    return 1 - float(log_losses(log_odds, adverse).mean()) / math.log(2)


def calibration_error(log_odds: Floats, adverse: Bools, weights: Floats | None = None) -> float:
    """Return the expected calibration error, over ten bins of risk of equal width."""
    weights = np.ones(len(log_odds)) if weights is None else weights
    return float(np.abs(excess_risk(log_odds, adverse, weights)).sum() / weights.sum())


def excess_risk(log_odds: Floats, adverse: Bools, weights: Floats) -> Floats:
    """Return the weighted sum of predicted less observed outcomes in each bin of risk."""
    bins, excess = risk_bins(log_odds), expit(log_odds) - adverse
    return np.asarray(np.bincount(bins, weights * excess), dtype=np.float64)


def risk_bins(log_odds: Floats) -> Ints:
    """Return each row's bin of risk."""
    # A card can give many people a risk on an edge, such as 50%. Rounding must not pick their bin.
    places = (expit(log_odds) + _ROUNDING) * _CALIBRATION_BINS
    return np.asarray(np.minimum(places, _CALIBRATION_BINS - 1), dtype=np.int64)


def calibration_line(
    log_odds: Floats, adverse: Bools | Floats, weights: Floats | None = None
) -> tuple[float, float]:
    """Return the calibration slope, which is 1 if right, and intercept, which is 0.

    The intercept is that with the slope held at 1. A constant score has no slope, and gets NaN.
    """
    weights = np.ones(len(log_odds)) if weights is None else weights
    values, group = np.unique(log_odds, return_inverse=True)
    mass, events = np.bincount(group, weights).astype(float), np.bincount(group, weights * adverse)
    values, shares, mass = values[mass > 0], events[mass > 0] / mass[mass > 0], mass[mass > 0]
    slope = fit_logistic(values[:, None], shares, mass)[0][0] if len(values) > 1 else np.nan
    return float(slope), fit_logistic(np.empty((len(values), 0)), shares, mass, offset=values)[1]


def top_share(log_odds: Floats, adverse: Bools, capacity: float = CAPACITY) -> float:
    """Return the adverse share among the highest risks. Ties share the last places equally."""
    places, _ = share_places(log_odds, np.ones(len(log_odds)), capacity)
    return float(places @ adverse / places.sum())


def share_places(scores: Floats, people: Floats, capacity: float) -> tuple[Floats, float]:
    """Return each row's share of a place, and how many people tie for the last places."""
    _, rank = np.unique(-scores, return_inverse=True)
    sizes = np.bincount(rank, people)
    left = capacity * people.sum() - (sizes.cumsum() - sizes)
    shares = np.clip(left / sizes, 0, 1).round(9)
    split = (shares > 0) & (shares < 1) & (sizes > 1)
    return shares[rank], float(sizes[split].sum())


def rank_correlation(log_odds: Floats, reference: Floats) -> float:
    """Return Spearman's correlation. A score that ranks nobody above anybody gets 0."""
    if not np.ptp(log_odds) or not np.ptp(reference):
        return 0.0
    return float(spearmanr(log_odds, reference).statistic)
