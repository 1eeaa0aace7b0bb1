"""How well a score ranks people."""

import math

import numpy as np

from riskscore._utils.types import Bools, Floats


def auc(log_odds: Floats, adverse: Bools | Floats, weights: Floats | None = None) -> float:
    """Return the area under the ROC curve. Ties count a half, and one class alone gives NaN."""
    weights = np.ones(len(log_odds)) if weights is None else weights
    _, rank = np.unique(log_odds, return_inverse=True)
    events, others = (np.bincount(rank, weights * part) for part in (adverse, 1.0 - adverse))
    pairs = events.sum() * others.sum()
    return float(events @ (others.cumsum() - others / 2) / pairs) if pairs else math.nan
