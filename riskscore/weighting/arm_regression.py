"""One ridge regression of the outcome on all rows, with a term for each treatment.

It is quick, and serves every figure that is an average over many people. A regret card ranks
people one by one, and so has a reference model of its own.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.roots import root_between
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study.bases import Bases
from riskscore.data.study.records import Study
from riskscore.solvers.regression import fit_logistic
from riskscore.weighting.outcomes import Outcomes

LEAST_RISK = 1e-6
_MOST_ROWS = 20_000
_MOST_COLUMNS_WITH_BENDS = 40
_RECORDS_PER_CELL = 30
# Prior precisions, for each term that there is: the shared terms together vary by a few log-odds,
# and their interactions with a treatment by far less.
_SHARED_RIDGE, _INTERACTION_RIDGE = 0.5, 4.0


def arm_risks(outcomes: Outcomes, propensities: Floats) -> Floats:
    """Return each row's risk in each group, of shape (groups, rows). Group 0 is the untreated."""
    terms, group = _terms(outcomes.study, propensities), outcomes.group
    is_group = np.equal.outer(group, np.arange(1, outcomes.groups))

    def fitted(rows: Bools, offset: Floats, ridge: float, free: int) -> Floats:
        chosen = np.flatnonzero(rows)
        if len(chosen) > _MOST_ROWS:  # Sorted, so that the sample rests on no order of the rows.
            chosen = chosen[np.lexsort((propensities[chosen], outcomes.adverse[chosen]))]
            chosen = chosen[:: -(-len(chosen) // _MOST_ROWS)]
        design = np.hstack([terms(chosen), is_group[chosen, :free]])
        count, size = design.shape[1] - free, outcomes.size(rows) * len(chosen) / rows.sum()
        ridges = np.append(np.full(count, ridge * max(count, 4)), np.full(free, 0.01)) / size
        known = design, outcomes.adverse[chosen], outcomes.weights[chosen]
        slopes, _ = fit_logistic(*known, offset=offset[chosen], ridge=ridges)
        blocks = np.array_split(np.arange(len(group)), 1 + len(group) // _MOST_ROWS)
        return np.concatenate([terms(block) @ slopes[:count] for block in blocks])

    shared = fitted(outcomes.rows(), np.zeros(len(group)), _SHARED_RIDGE, outcomes.groups - 1)
    risks = np.full((outcomes.groups, len(group)), 0.5)
    for number in range(outcomes.groups):
        if (rows := outcomes.rows(number)).any():
            own = shared + fitted(rows, shared, _INTERACTION_RIDGE, 0)
            weights = outcomes.weights[rows]
            share = np.average(outcomes.adverse[rows], weights=weights)
            risks[number] = expit(own + shift_to(share, own[rows], weights))
    return risks.clip(LEAST_RISK, 1 - LEAST_RISK)


def shift_to(share: float, log_odds: Floats, weights: Floats) -> float:
    """Return what must be added to some log-odds for their mean risk to be `share`."""
    share = float(np.clip(share, LEAST_RISK, 1 - LEAST_RISK))
    low, high = logit(share) - log_odds.max() - 1, logit(share) - log_odds.min() + 1
    return root_between(
        lambda x: float(np.average(expit(log_odds + x), weights=weights)) - share, low, high, 1e-10
    )


def _terms(study: Study, propensities: Floats) -> Callable[[Ints], Floats]:
    """Return what gives the terms of some rows. With few distinct rows, each has one of its own."""
    predictors, _ = study.predictors()
    first, cell = distinct_rows(predictors, np.zeros(len(predictors)))
    if len(first) <= min(study.records.sum() / _RECORDS_PER_CELL, _MOST_COLUMNS_WITH_BENDS):
        return lambda rows: 3.0 * np.equal.outer(cell[rows], np.arange(len(first)))
    selection = logit(propensities.clip(LEAST_RISK, 1 - LEAST_RISK)).round(6)
    columns = np.column_stack([predictors, selection])
    bases = Bases(columns)
    basis = bases.additive if columns.shape[1] <= _MOST_COLUMNS_WITH_BENDS else bases.linear
    return lambda rows: basis(columns[rows])
