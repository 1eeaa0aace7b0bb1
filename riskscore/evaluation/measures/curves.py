"""Curves and bins that may be published, because no step in them rests on a small count."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

from riskscore._utils.types import Ints
from riskscore.card.disclosure import SMALLEST_COUNT, pools
from riskscore.card.formula import LOG_ODDS_RANGE
from riskscore.evaluation.measures.performance import Performance
from riskscore.solvers.regression import fit_logistic

_POINTS = 101
_EVENTS_FOR_FOUR_KNOTS = 100
_RIDGE = 1e-6  # Keeps the fit finite where a stretch of risks has no events.


def smooth_calibration(scored: Performance) -> pd.Series:
    """Return the adverse share by predicted risk, from a logistic fit of a natural cubic spline.

    The curve leaves out the few records at each end. It is empty if there are too few events.
    """
    x, adverse, weights = scored.log_odds, scored.adverse, scored.weights
    if scored.is_constant or scored.rarer < SMALLEST_COUNT:
        return pd.Series(dtype=float)
    shares = np.linspace(0, 1, 4 if scored.rarer >= _EVENTS_FOR_FOUR_KNOTS else 3)
    knots = np.unique(np.quantile(x, shares, weights=weights, method="inverted_cdf"))
    basis = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    slopes, intercept = fit_logistic(basis(x), adverse, weights, ridge=_RIDGE)
    tail = min(SMALLEST_COUNT / scored.people.sum(), 0.5)
    low, high = np.quantile(x, [tail, 1 - tail], weights=scored.people, method="inverted_cdf")
    grid = np.linspace(low, high, _POINTS)
    return pd.Series(expit(basis(grid) @ slopes + intercept), expit(grid))


def pooled_bins(scored: Performance, bins: pd.DataFrame) -> pd.DataFrame:
    """Join neighbouring bins of a calibration table until each has enough of both outcomes."""
    edges = scored.bin_edges()
    place = np.digitize(scored.log_odds, edges)
    pool = _pools(scored, place)
    if pool[-1] == len(edges):
        return bins
    mass = np.bincount(place, scored.weights)
    allowed = bins[["allowed_low", "allowed_high"]].mul(mass, axis=0).groupby(pool).sum()
    allowed = allowed.div(np.bincount(pool, mass), axis=0)
    return scored.calibration(edges[np.diff(pool) > 0]).join(allowed)


def pooled_scores(scored: Performance) -> Performance:
    """Give neighbouring scores their mean risk, in pools that lie within the `pooled_bins`."""
    place = np.digitize(scored.log_odds, scored.bin_edges())
    place, log_odds = _pools(scored, place)[place], scored.log_odds.copy()
    for rows in (place == number for number in np.unique(place)):
        part = scored.within(rows)
        _, rank = np.unique(part.log_odds, return_inverse=True)
        pool = _pools(part, rank)[rank]
        risks = np.bincount(pool, part.weights * expit(part.log_odds))
        log_odds[rows] = logit(risks / np.bincount(pool, part.weights))[pool]
    return replace(scored, log_odds=log_odds.clip(*LOG_ODDS_RANGE))


def _pools(scored: Performance, place: Ints) -> Ints:
    kinds = scored.adverse, ~scored.adverse
    return pools(*(np.bincount(place, scored.people * rows) for rows in kinds))
