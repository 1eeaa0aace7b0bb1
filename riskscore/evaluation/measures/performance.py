"""Weighted calibration and discrimination, with bootstrap confidence intervals.

Untreated rows are resampled with their weights, so the intervals leave out the error in the
propensities themselves.

References
----------
Vickers and Elkin (2006), "Decision curve analysis: a novel method for evaluating prediction
models", for net benefit. Bates, Hastie and Tibshirani (2024), "Cross-validation: what does it
estimate and how well does it do it?", for why its plain intervals are too narrow.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.evaluation.measures.metrics import calibration_line, risk_bins
from riskscore.evaluation.small_samples import TAIL, auc_interval, share_interval
from riskscore.loss import log_losses

_FEW_EVENTS = 30  # Under this, an interval takes in that of `small_samples`.
_FEWEST_EVENTS = 10  # Under this, a measure that has no such interval gets none.
_MOST_BINS = 10
_FEWEST_ROWS = (5, 20)  # In a bin: of a small table, and of a large one.
_ROC_POINTS = 201
_THRESHOLDS = np.arange(1, 100) / 100
# Resampling fixed predictions misses the chance in the fits, and that the folds share rows. On 60
# samples of 400 and 1,500 rows, the AUC's errors were this much larger than resampling said.
_WIDER_FOR_FOLDS = 1.3
_WIDENED = {"auc": 1.0, "reached": 1.0, "log_loss": np.inf}  # With the most that each can be.
_MEASURES = [
    "predicted",
    "observed",
    "log_loss",
    "calibration_error",
    "auc",
    "calibration_slope",
    "calibration_intercept",
    "reached",
    "brier",
    "observed_over_expected",
    "specificity",
    "ppv",
    "npv",
]
_ONLY_RESAMPLED = ["log_loss", "brier", "calibration_slope", "calibration_intercept"]


@dataclass(frozen=True, eq=False)
class Performance:
    """Scored untreated rows with their weights, and how to resample them.

    The same seed draws the same resamples, so two scores on the same rows are compared in pairs.

    Attributes
    ----------
    places
        Each row's share of a place.
    is_constant
        Whether the score ranks nobody, and differs only from one fold to the next.
    subjects
        Where rows repeat people, each row's subject. Subjects are then resampled whole.
    is_cross_validated
        Whether the scores come from folds, which widens the intervals of the main measures.
    counts
        In a table of counts, the people in each row. They are resampled one by one.
    """

    log_odds: Floats
    adverse: Bools
    weights: Floats
    places: Floats
    resamples: int
    seed: int
    is_constant: bool = False
    subjects: Ints | None = None
    is_cross_validated: bool = False
    counts: Ints | None = None

    def within(self, rows: Bools) -> "Performance":
        """Return the same for some of the rows."""
        names = "log_odds", "adverse", "weights", "places", "subjects", "counts"
        columns = {name: getattr(self, name) for name in names}
        return replace(self, **{name: x[rows] for name, x in columns.items() if x is not None})

    def measures(self) -> pd.DataFrame:
        """Return the `estimate`, `low` and `high` of each overall measure."""
        table = _summarised(self.estimates, self._draws)
        # Noise biases this error upward, so a percentile interval would exclude 0 for a perfect
        # card. By the triangle inequality, it is off by no more than the bins' summed noise.
        error, noise = self.estimates["calibration_error"], self._draws["noise"].quantile(1 - TAIL)
        table.loc["calibration_error"] = [error, max(error - noise, 0.0), min(error + noise, 1.0)]
        own, adverse, ends = self.estimates, self.adverse, ["low", "high"]
        among: dict[str, Floats | Bools] = {"observed": adverse | ~adverse, "reached": adverse}
        among |= {"specificity": ~adverse, "ppv": self.places, "npv": 1 - self.places}
        for name, rows in among.items():
            table.loc[name, ends] = _widened(table.loc[name], self.size(rows))
        if self.rarer < _FEW_EVENTS:
            table.loc["observed_over_expected"] = (
                table.loc["observed"].to_numpy() / own["predicted"]
            )
        if self.rarer < _FEW_EVENTS and not self.is_constant:
            low, high = auc_interval(own["auc"], self.size(adverse), self.size(~adverse))
            table.loc["auc", "low"] = np.fmin(low, table["low"]["auc"])
            table.loc["auc", "high"] = np.fmax(high, table["high"]["auc"])
        if self.rarer < _FEWEST_EVENTS:
            table.loc[_ONLY_RESAMPLED, ends] = np.nan
        return table

    def lead_over(self, rival: "Performance") -> pd.DataFrame:
        """Return the `estimate`, `low` and `high` of each measure less the rival's."""
        table = _summarised(self.estimates - rival.estimates, self._draws - rival._draws)
        if self.rarer < _FEW_EVENTS:  # Join the two AUCs' own margins, as if they were independent.
            below, above = self._auc_margins
            rival_below, rival_above = rival._auc_margins
            lead, low, high = table.loc["auc"].to_numpy()
            table.loc["auc", "low"] = np.fmin(low, lead - np.hypot(below, rival_above))
            table.loc["auc", "high"] = np.fmax(high, lead + np.hypot(above, rival_below))
        if self.rarer < _FEWEST_EVENTS:
            table.loc[table.index != "auc", ["low", "high"]] = np.nan
        return table

    def size(self, rows: Floats | Bools) -> float:
        """Return Kish's effective number of people among some rows, or shares of rows."""
        weights = self.weights * rows
        if self.subjects is None:
            squares = float(weights @ (self.weights / self.people))
        else:
            squares = float(np.square(np.bincount(self._units, weights)).sum())
        return float(weights.sum()) ** 2 / squares if squares else 0.0

    @property
    def rarer(self) -> float:
        """The effective number of people with the rarer outcome."""
        return min(self.size(self.adverse), self.size(~self.adverse))

    @cached_property
    def estimates(self) -> pd.Series:
        """Each overall measure."""
        return pd.Series(self._measure(self.weights)[:-1], _MEASURES)

    def reweighted(self, weights: Floats) -> pd.Series:
        """Return the `estimates` at other weights."""
        return replace(self, weights=weights).estimates

    def bin_edges(self) -> Floats:
        """Return log-odds that cut the rows into bins, none of them tiny. Ties stay together."""
        values = candidates = np.unique(self.log_odds)
        if self.is_constant or len(values) == 1:
            return np.empty(0)
        if len(values) > _MOST_BINS:
            shares = np.arange(1, _MOST_BINS) / _MOST_BINS
            candidates = np.quantile(
                self.log_odds, shares, weights=self.weights, method="inverted_cdf"
            )
        people = self.people
        edges, fewest = [-np.inf], np.clip(people.sum() // _MOST_BINS, *_FEWEST_ROWS)
        for edge in candidates:
            above = self.log_odds >= edge
            if min(people @ above, people @ (~above & (self.log_odds >= edges[-1]))) >= fewest:
                edges.append(edge)
        if len(edges) == 1:  # One bin would show only the mean, and hide a wrong slope.
            below = np.bincount(np.searchsorted(values, self.log_odds), people).cumsum()[:-1]
            edges.append(values[1 + np.abs(below - people.sum() / 2).argmin()])
        return np.array(edges[1:])

    def calibration(self, edges: Floats) -> pd.DataFrame:
        """Return each bin's `rows`, `predicted` risk and `observed` share, `low` to `high`."""
        place = np.digitize(self.log_odds, edges)

        def mean(weights: Floats, values: Floats | Bools) -> Floats:
            sums = [np.bincount(place, w, len(edges) + 1) for w in (weights * values, weights)]
            return _ratio(*sums)

        table = self._bootstrap(lambda weights: mean(weights, self.adverse))
        for number in range(len(table)):
            size = self.size(place == number)
            table.loc[number, ["low", "high"]] = _widened(table.iloc[number], size)
        table.insert(0, "rows", np.bincount(place, self.people, len(table)).astype(np.int64))
        table.insert(1, "predicted", mean(self.weights, self._risks))
        return table.rename(columns={"estimate": "observed"})

    def roc(self) -> pd.DataFrame:
        """Return the true positive rate, with its interval, by false positive rate."""
        grid = np.linspace(0, 1, _ROC_POINTS)
        table = self._bootstrap(lambda weights: np.interp(grid, *self._roc_corners(weights)))
        return table.set_axis(pd.Index(grid, name="false_positive_rate"))

    def net_benefit(self) -> pd.Series:
        """Return, for each threshold, the net benefit of referring all with at least that risk."""
        passed = np.searchsorted(_THRESHOLDS, self._risks + 1e-12)
        true, false = (
            np.bincount(passed, self.weights * rows, len(_THRESHOLDS) + 1)[:0:-1].cumsum()[::-1]
            for rows in (self.adverse, ~self.adverse)
        )
        benefit = (true - false * _THRESHOLDS / (1 - _THRESHOLDS)) / self.weights.sum()
        return pd.Series(benefit, pd.Index(_THRESHOLDS, name="threshold"))

    @property
    def _auc_margins(self) -> tuple[float, float]:
        auc, low, high = self.measures().loc["auc"].to_numpy()
        return auc - low, high - auc

    @cached_property
    def _risks(self) -> Floats:
        return np.asarray(expit(self.log_odds))

    @cached_property
    def _bins(self) -> Ints:
        return risk_bins(self.log_odds)

    @cached_property
    def _rank(self) -> Ints:
        return np.unique(self.log_odds * (self.is_constant - 1), return_inverse=True)[1]

    @cached_property
    def _draws(self) -> pd.DataFrame:
        draws = self._resampled(self._measure).set_axis([*_MEASURES, "noise"], axis=1)
        for name, most in _WIDENED.items() if self.is_cross_validated else ():
            errors = draws[name] - self.estimates[name]
            draws[name] = (self.estimates[name] + _WIDER_FOR_FOLDS * errors).clip(0, most)
        return draws

    @cached_property
    def _averaged(self) -> Floats:
        """Return rows whose weighted means are measures, or parts of them."""
        losses, reached = log_losses(self.log_odds, self.adverse), self.places * self.adverse
        squares, terms = (self._risks - self.adverse) ** 2, self._calibration_terms()
        return np.vstack([self._risks, self.adverse, losses, squares, self.places, reached, *terms])

    def _calibration_terms(self) -> tuple[Floats, Floats]:
        """Return each row's share in the calibration slope and intercept.

        Their mean over a resample is one Newton step from the estimate. A full refit would be
        slow, and has no solution where a resample separates the outcomes.
        """
        x, adverse, shares = self.log_odds, self.adverse, self.weights / self.weights.sum()
        slopes = intercepts = np.full(len(x), np.nan)
        if adverse.all() or not adverse.any():
            return slopes, intercepts
        slope, intercept = calibration_line(x, adverse, shares)
        fitted = expit(x + intercept)
        intercepts = intercept + _ratio(adverse - fitted, shares @ (fitted * (1 - fitted)))
        if not (self.is_constant or np.isnan(slope)):
            fitted = expit(slope * x + calibration_line(slope * x, adverse, shares)[1])
            curvature = shares * fitted * (1 - fitted)
            centred = x - _ratio(curvature @ x, curvature.sum())
            slopes = _ratio(centred * (adverse - fitted), curvature @ centred**2)
            slopes += slope - shares @ slopes
        return slopes, intercepts

    def _measure(self, weights: Floats) -> Floats:
        """Return the measures, and then how far the weights move the bins' calibration."""
        shares = weights / weights.sum()
        predicted, observed, loss, brier, referred, true_in, *line = self._averaged @ shares
        false, true = self._roc_corners(weights)
        shift = shares - self.weights / self.weights.sum()
        excess = self._risks - self.adverse
        error, noise = (np.abs(np.bincount(self._bins, w * excess)).sum() for w in (shares, shift))
        true_out = 1 - referred - observed + true_in
        wholes = np.round([observed, 1 - observed, referred, 1 - referred], 14)
        reached, *others = _ratio([true_in, true_out, true_in, true_out], wholes).clip(0, 1)
        first = predicted, observed, loss, error, np.trapezoid(true, false), *line, reached
        return np.array([*first, brier, observed / predicted, *others, noise])

    def _roc_corners(self, weights: Floats) -> tuple[Floats, Floats]:
        false, true = (
            np.append(0, np.bincount(self._rank, weights * rows).cumsum())
            for rows in (~self.adverse, self.adverse)
        )
        return _ratio(false, false[-1]), _ratio(true, true[-1])

    def _resampled(self, statistic: Callable[[Floats], Floats]) -> pd.DataFrame:
        rng, count = np.random.default_rng(self.seed), self._units.max() + 1
        draws = (rng.integers(count, size=count) for _ in range(self.resamples))
        copies: Iterator[Floats | Ints]
        copies = (np.bincount(drawn, minlength=count)[self._units] for drawn in draws)
        if self.counts is not None and self.subjects is None:
            people, total = self.counts, self.counts.sum()
            copies = (
                rng.multinomial(total, people / total) / people for _ in range(self.resamples)
            )
        return pd.DataFrame(statistic(self.weights * each) for each in copies)

    @cached_property
    def people(self) -> Ints:
        """How many records each row stands for."""
        return np.ones(len(self.weights), dtype=np.int64) if self.counts is None else self.counts

    @cached_property
    def _units(self) -> Ints:
        """The number of what each row is resampled with."""
        if self.subjects is None:
            return np.arange(len(self.weights))
        return np.unique(self.subjects, return_inverse=True)[1]

    def _bootstrap(self, statistic: Callable[[Floats], Floats]) -> pd.DataFrame:
        return _summarised(pd.Series(statistic(self.weights)), self._resampled(statistic))


def _summarised(estimates: pd.Series, draws: pd.DataFrame) -> pd.DataFrame:
    low, high = draws.quantile(TAIL), draws.quantile(1 - TAIL)
    return pd.DataFrame({"estimate": estimates, "low": low, "high": high}, index=estimates.index)


def _widened(share: Any, size: float) -> list[float]:
    """Return a share's interval, which takes in the exact one where few are on either side."""
    estimate, low, high = share
    if min(estimate, 1 - estimate) * size >= _FEW_EVENTS:
        return [low, high]
    least, most = share_interval(estimate, size)
    return [np.fmin(low, least), np.fmax(high, most)]


def _ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    """Divide, with NaN where a resample has left nothing to divide by."""
    return np.asarray(np.divide(part, np.where(whole, whole, np.nan)), dtype=np.float64)
