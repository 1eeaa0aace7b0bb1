"""A year of records under a card, which may be stable or go wrong."""

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore import develop, fit_scorecard

FAULTS = ("none", "broken column", "doubled risk")
HELP = ("nobody", "the card", "staff")
FIRST_BAD = 7


def population(rows, rng, factor=1.0):
    """Staff see a need that is not on record, and help halves the odds."""
    X = pd.DataFrame(
        {
            "age": rng.integers(30, 90, rows),
            "diabetes": rng.random(rows) < 0.25,
            "creatinine": rng.lognormal(4.5, 0.5, rows).round(),
            "housing": rng.choice(["own", "rent", "street"], rows, p=[0.5, 0.4, 0.1]),
        }
    )
    signs = X["age"] >= 70, X["diabetes"], X["creatinine"] >= 130, X["housing"] == "street"
    seen, need = np.dot([1, 0.9, 1.4, 1.2], signs), rng.random(rows) < 0.5
    risk, luck = np.minimum(factor * expit(seen + 0.7 * need - 3.2), 0.99), rng.random(rows)
    chosen = rng.random(rows) < expit(0.5 * seen + 0.7 * need - 1.8)
    return X, luck < risk, luck < risk / (2 - risk), chosen


def fitted_card(seed, rows=3000, *, is_developed=False):
    X, without, helped, chosen = population(rows, np.random.default_rng(seed))
    records = X, pd.Series(np.where(chosen, helped, without), name="died"), chosen
    if is_developed:
        return develop(*records, refits=0, resamples=20, folds=2).card
    return fit_scorecard(*records, solver="search", epsilon=None)


def year(card, seed, monthly=500, fault="none", helped_by="the card"):
    rng, months = np.random.default_rng(seed), []
    for month in range(1, 13):
        now = fault if month >= FIRST_BAD else "none"
        X, without, helped, chosen = population(monthly, rng, 2.0 if now == "doubled risk" else 1.0)
        if now == "broken column":
            X["creatinine"] /= 88.4
        treated = card.refer(X, 0.2) if helped_by == "the card" else chosen & (helped_by == "staff")
        days = pd.Timestamp(2025, month, 1) + pd.to_timedelta(rng.integers(28, size=monthly), "D")
        months.append(X.assign(died=np.where(treated, helped, without), treated=treated, day=days))
    return pd.concat(months, ignore_index=True)
