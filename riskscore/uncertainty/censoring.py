"""Weights that let people whose outcome was seen stand for those who were lost.

They assume that, given the covariates, being lost says nothing of the outcome.

References
----------
Robins and Finkelstein (2000), "Correcting for noncompliance and dependent censoring in an AIDS
clinical trial with inverse probability of censoring weighted (IPCW) log-rank tests".
Vock and others (2016), "Adapting machine learning techniques to censored time-to-event health
record data".
"""

import numpy as np

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study.matrices import standardized

_MOST_ROWS = 50_000
_MOST_TIMES = 50
_RIDGE = 10.0  # The precision of the prior on each standardised coefficient.
_FEWEST_LOST = 10


def censoring_factors(
    times: Floats, is_event: Bools, horizon: float, covariates: Floats, weights: Floats
) -> Floats:
    """Return 1 / P(followed until the outcome was known | x), and 0 for those lost first.

    Loss has proportional hazards. With no covariates, the weighted adverse share is Kaplan-Meier's.
    """
    is_lost = ~is_event & (times < horizon)
    if not is_lost.any():
        return np.ones(len(times))
    steps, place = np.unique(times[is_lost], return_inverse=True)
    # How many of the times of loss each person was at risk at. An event at such a time comes first.
    at_risk_for = np.searchsorted(steps, np.minimum(times, horizon)) + is_lost
    hazards = _relative_hazards(at_risk_for, is_lost, covariates, weights)

    def at_risk(values: Floats) -> Floats:
        return np.bincount(at_risk_for, values, len(steps) + 1)[:0:-1].cumsum()[::-1]

    lost, people = np.bincount(place, weights[is_lost]), at_risk(weights)
    with np.errstate(divide="ignore"):  # Where all are lost, no later factor is needed.
        baseline = -np.log1p(-np.minimum(lost / people, 1)) * people / at_risk(weights * hazards)
    cumulative = np.append(0, baseline.cumsum())[at_risk_for]
    return np.where(is_lost, 0.0, np.exp(hazards * np.where(is_lost, 0.0, cumulative)))


def _relative_hazards(ranks: Ints, is_lost: Bools, covariates: Floats, weights: Floats) -> Floats:
    """Fit Cox's model of being lost, with a ridge."""
    X = standardized(covariates, weights)
    if not X.any() or is_lost.sum() < _FEWEST_LOST:
        return np.ones(len(X))
    from statsmodels.duration.hazard_regression import PHReg  # Slow to import.

    # Its time grows with the number of distinct times, and the coefficients hardly change.
    steps = np.ceil(ranks * min(_MOST_TIMES / ranks.max(), 1.0))
    order = np.lexsort((X.sum(axis=1).round(6), steps, is_lost))
    rows = order[:: -(-len(order) // _MOST_ROWS)]
    model = PHReg(steps[rows], X[rows], status=is_lost[rows].astype(float), ties="breslow")

    def objective(beta: Floats) -> tuple[float, Floats]:
        loss = _RIDGE * beta @ beta / 2 - model.loglike(beta)
        return loss / len(rows), (_RIDGE * beta - model.score(beta)) / len(rows)

    from scipy.optimize import minimize  # It is slow to import.

    found = minimize(objective, np.zeros(X.shape[1]), jac=True, method="L-BFGS-B", tol=1e-10)
    return np.asarray(np.exp(X @ found.x))
