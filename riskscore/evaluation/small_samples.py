"""95% intervals that hold with few events, where those of the bootstrap shrink to nothing.

References
----------
Korn and Graubard (1998), "Confidence intervals for proportions with small expected number of
positive counts estimated from survey data". Newcombe (2006), "Confidence intervals for an effect
size measure based on the Mann-Whitney statistic. Part 2", method 5.
"""

import math

from scipy.optimize import brentq
from scipy.special import betaincinv

from riskscore.weighting.treated_risks import Z_95

TAIL = 0.025
_EDGE = 1e-9


def share_interval(share: float, size: float) -> tuple[float, float]:
    """Return the Clopper-Pearson interval of a share of an effective number of records."""
    if not size > 0 or math.isnan(share):
        return math.nan, math.nan
    count = share * size
    low = betaincinv(count, size - count + 1, TAIL) if share > _EDGE else 0.0
    high = betaincinv(count + 1, size - count, 1 - TAIL) if share < 1 - _EDGE else 1.0
    return float(low), float(high)


def auc_variance(auc: float, events: float, others: float) -> float:
    """Return Newcombe's variance of an estimate, where this is the true AUC."""
    pairs = ((events + others) / 2 - 1) * ((1 - auc) / (2 - auc) + auc / (1 + auc))
    return auc * (1 - auc) * (1 + pairs) / (events * others)


def auc_interval(auc: float, events: float, others: float) -> tuple[float, float]:
    """Return the true AUCs from which this estimate is within chance."""
    if math.isnan(auc):
        return math.nan, math.nan
    auc = min(max(auc, _EDGE), 1 - _EDGE)

    def excess(true: float) -> float:
        return (true - auc) ** 2 - Z_95**2 * auc_variance(true, events, others)

    return float(brentq(excess, 0, auc)), float(brentq(excess, auc, 1))
