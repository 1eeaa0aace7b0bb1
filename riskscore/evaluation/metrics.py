"""How well predicted log-odds fit outcomes."""

import math

import numpy as np
from scipy.special import expit
from scipy.stats import spearmanr

from riskscore._utils.types import Bools, Floats
from riskscore.card.models import Model
from riskscore.data.tables import TableLike
from riskscore.loss import log_losses

_CALIBRATION_BINS = 10


def log_odds_of(model: Model, X: TableLike) -> Floats:
    """Return a model's log-odds of the adverse outcome for each row."""
    formula = model.formula
    return formula.scale * model.total(X).astype(np.float64) + formula.intercept


def improvement(log_odds: Floats, adverse: Bools) -> float:
    """Return the share of a coin's log loss that is saved: 1 is perfect, 0 or less is useless."""
    return 1 - float(log_losses(log_odds, adverse).mean()) / math.log(2)


def calibration_error(log_odds: Floats, adverse: Bools, weights: Floats | None = None) -> float:
    """Return the expected calibration error, over ten bins of risk of equal width."""
    weights = np.ones(len(log_odds)) if weights is None else weights
    return float(np.abs(excess_risk(log_odds, adverse, weights)).sum() / weights.sum())


def excess_risk(log_odds: Floats, adverse: Bools, weights: Floats) -> Floats:
    """Return the weighted sum of predicted less observed outcomes in each bin of risk."""
    risks = expit(log_odds)
    bins = np.minimum(risks * _CALIBRATION_BINS, _CALIBRATION_BINS - 1).astype(np.int64)
    return np.asarray(np.bincount(bins, weights * (risks - adverse)), dtype=np.float64)


def rank_correlation(log_odds: Floats, reference: Floats) -> float:
    """Return Spearman's correlation. A score that ranks nobody above anybody gets 0."""
    if not np.ptp(log_odds) or not np.ptp(reference):
        return 0.0
    return float(spearmanr(log_odds, reference).statistic)
