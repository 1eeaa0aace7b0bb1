"""Weights that let people whose outcome was seen stand for those who were lost, or came late.

They assume that, given the covariates, neither being lost nor the time of entry says anything of
the outcome.

References
----------
Robins and Finkelstein (2000), "Correcting for noncompliance and dependent censoring in an AIDS
clinical trial with inverse probability of censoring weighted (IPCW) log-rank tests".
Geskus (2011), "Cause-specific cumulative incidence estimation and the Fine and Gray model under
both left truncation and right censoring", for the product of the two weights.
Prentice and Gloeckler (1978), "Regression analysis of grouped survival data with application to
breast cancer data", for proportional hazards with ties.
"""

import numpy as np

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study.follow_up import FollowUp
from riskscore.data.study.matrices import standardized

_RIDGE = 4.0  # The precision of the prior on each standardised coefficient.
_FEWEST_LEAVING = 10
_LARGEST_LOG = 30.0


def censoring_factors(
    times: FollowUp, is_adverse: Bools, covariates: Floats, weights: Floats
) -> Floats:
    """Return 1 / P(under observation when the outcome became known | x), or 0 if it never did.

    `weights` should sum to the effective number of records. With no covariates, the weighted
    adverse share is the Aalen-Johansen estimate, and so Kaplan-Meier's if nothing competes.
    """
    factors, rows = np.zeros(len(weights)), times.start < times.horizon
    times, weights = times.take(rows), weights[rows]
    is_lost, is_late = times.is_lost(is_adverse[rows]), times.start > 0
    ends = np.array([times.start, np.minimum(times.stop, times.horizon)])
    start, stop = 4 * np.unique(ends, return_inverse=True)[1].reshape(ends.shape)
    # At one time, outcomes come first, then entries, and then losses.
    stop = stop + 2 * is_lost
    start = np.where(is_late, np.minimum(start + 1, stop - 1), -2)
    X = standardized(covariates[rows], weights) if (is_lost | is_late).any() else covariates
    logs = _Hazards(start, stop, is_lost, weights).before(stop, X)
    # With time running backward, entering is leaving.
    logs += _Hazards(-stop, -start, is_late, weights).before(-stop, X)
    factors[rows] = np.where(is_lost, 0.0, np.exp(np.minimum(logs, _LARGEST_LOG)))
    return factors


class _Hazards:
    """Proportional hazards of leaving, for rows at risk after `start` and up to `stop`.

    No library's Cox model that we can depend on takes weights, late entry and heavy ties together.
    """

    def __init__(self, start: Ints, stop: Ints, leaves: Bools, weights: Floats) -> None:
        self._steps, self._step = np.unique(stop[leaves], return_inverse=True)
        self._leaves, self._weights = leaves, weights
        # Each row stays through the steps from the first of these up to the second.
        self._first = np.searchsorted(self._steps, start, side="right")
        self._last = np.searchsorted(self._steps, stop)
        self._none_stay = self._staying(np.ones(len(stop))) < 0.5

    def before(self, times: Ints, X: Floats) -> Floats:
        """Return each row's cumulative hazard over all the steps before its time."""
        if not len(self._steps):
            return np.zeros(len(times))
        hazards = self._relative_hazards(X)
        cumulative = np.append(0, self._baseline(hazards).cumsum())
        return np.asarray(hazards * cumulative[np.searchsorted(self._steps, times)])

    def _staying(self, values: Floats) -> Floats:
        size = len(self._steps) + 1
        changes = np.bincount(self._last, values, size) - np.bincount(self._first, values, size)
        return changes[:0:-1].cumsum()[::-1]

    def _baseline(self, hazards: Floats) -> Floats:
        """Return the most likely hazard at each step, by Newton's method from below."""
        step, weights, own = self._step, self._weights[self._leaves], hazards[self._leaves]
        staying = np.maximum(self._staying(self._weights * hazards), 1e-12)
        # A step that everyone leaves at would give those who enter later infinite weights.
        staying[self._none_stay] = self._weights.min() / 2
        rate = np.bincount(step, weights) / (staying + np.bincount(step, weights * own) / 2)
        for _ in range(100):
            odds = 1 / np.expm1(np.minimum(own * rate[step], 600))
            level = np.bincount(step, weights * own * odds)
            slope = np.bincount(step, weights * own**2 * odds * (1 + odds))
            rate = rate + (change := np.log(level / staying) * level / slope)
            if (np.abs(change) <= 1e-12 * rate).all():
                break
        return np.asarray(rate)

    def _relative_hazards(self, X: Floats) -> Floats:
        """Maximise the likelihood with a ridge, and with the baseline at its best for each try."""
        weights, leaves, total = self._weights, self._leaves, self._weights.sum()
        if not X.any() or weights[leaves].sum() < _FEWEST_LEAVING:
            return np.ones(len(X))

        def hazards_at(beta: Floats) -> Floats:
            return np.asarray(np.exp((X @ beta).clip(-_LARGEST_LOG, _LARGEST_LOG)))

        def objective(beta: Floats) -> tuple[float, Floats]:
            rate = self._baseline(hazards := hazards_at(beta))
            cumulative = np.append(0, rate.cumsum())
            scores = hazards * (cumulative[self._first] - cumulative[self._last])
            own = np.minimum(hazards[leaves] * rate[self._step], 600)
            likelihood = weights @ scores + weights[leaves] @ np.log(-np.expm1(-own))
            likelihood -= rate[self._none_stay].sum() * weights.min() / 2
            scores[leaves] += own / np.expm1(own)
            loss = _RIDGE * beta @ beta / 2 - likelihood
            return loss / total, (_RIDGE * beta - (weights * scores) @ X) / total

        from scipy.optimize import minimize  # It is slow to import.

        found = minimize(objective, np.zeros(X.shape[1]), jac=True, method="L-BFGS-B", tol=1e-10)
        return hazards_at(found.x)
