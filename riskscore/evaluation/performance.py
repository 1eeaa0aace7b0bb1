"""Weighted calibration and discrimination, with bootstrap confidence intervals.

Untreated rows are resampled with their weights, so the intervals leave out the error in the
propensities themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.evaluation.metrics import calibration_error, excess_risk
from riskscore.loss import log_losses
from riskscore.uncertainty.weights import effective_sample_size

_TAIL = 0.025
_MOST_BANDS = 10
_FEWEST_ROWS = 20
_ROC_POINTS = 201
_MEASURES = ["predicted", "observed", "log_loss", "calibration_error", "auc"]


@dataclass(frozen=True, eq=False)
class Performance:
    """Scored untreated rows with their weights, and how to resample them."""

    log_odds: Floats
    adverse: Bools
    weights: Floats
    resamples: int
    seed: int | None

    def within(self, rows: Bools) -> "Performance":
        """Return the same for some of the rows."""
        own = self.log_odds[rows], self.adverse[rows], self.weights[rows]
        return Performance(*own, self.resamples, self.seed)

    def measures(self) -> pd.DataFrame:
        """Return the `estimate`, `low` and `high` of each overall measure."""
        risks, losses = expit(self.log_odds), log_losses(self.log_odds, self.adverse)

        def measure(weights: Floats) -> Floats:
            means = [weights @ values / weights.sum() for values in (risks, self.adverse, losses)]
            false, true = self._roc_corners(weights)
            shift = weights / weights.sum() - self.weights / self.weights.sum()
            noise = np.abs(excess_risk(self.log_odds, self.adverse, shift)).sum()
            return np.array([*means, noise, np.trapezoid(true, false)])

        table = self._bootstrap(measure).set_axis(_MEASURES)
        # Noise biases this error upward, so a percentile interval would exclude 0 for a perfect
        # card. By the triangle inequality, it is off by no more than the bins' summed noise.
        error = calibration_error(self.log_odds, self.adverse, self.weights)
        half_width = table["high"]["calibration_error"]
        table.loc["calibration_error"] = [
            error,
            max(error - half_width, 0.0),
            min(error + half_width, 1.0),
        ]
        if self.adverse.all() or not self.adverse.any():
            table.loc["observed", ["low", "high"]] = self._binomial_interval()
        return table

    def band_edges(self) -> Floats:
        """Return log-odds that cut the rows into bands, none of them tiny. Ties stay together."""
        candidates = np.unique(self.log_odds)
        if len(candidates) > _MOST_BANDS:
            shares = np.arange(1, _MOST_BANDS) / _MOST_BANDS
            candidates = np.quantile(
                self.log_odds, shares, weights=self.weights, method="inverted_cdf"
            )
        edges = [-np.inf]
        for edge in candidates:
            above = self.log_odds >= edge
            if min(above.sum(), (~above & (self.log_odds >= edges[-1])).sum()) >= _FEWEST_ROWS:
                edges.append(edge)
        return np.array(edges[1:])

    def calibration(self, edges: Floats) -> pd.DataFrame:
        """Return each band's `rows`, `predicted` risk and `observed` share, `low` to `high`."""
        band, risks = np.digitize(self.log_odds, edges), expit(self.log_odds)

        def mean(weights: Floats, values: Floats | Bools) -> Floats:
            sums = [np.bincount(band, w, len(edges) + 1) for w in (weights * values, weights)]
            return _ratio(*sums)

        table = self._bootstrap(lambda weights: mean(weights, self.adverse))
        for number in np.flatnonzero(table["estimate"].isin([0, 1])):
            table.loc[number, ["low", "high"]] = self.within(band == number)._binomial_interval()
        table.insert(0, "rows", np.bincount(band, minlength=len(table)))
        table.insert(1, "predicted", mean(self.weights, risks))
        return table.rename(columns={"estimate": "observed"})

    def roc(self) -> pd.DataFrame:
        """Return the true positive rate, with its interval, by false positive rate."""
        grid = np.linspace(0, 1, _ROC_POINTS)
        table = self._bootstrap(lambda weights: np.interp(grid, *self._roc_corners(weights)))
        return table.set_axis(pd.Index(grid, name="false_positive_rate"))

    @cached_property
    def _rank(self) -> Ints:
        return np.unique(-self.log_odds, return_inverse=True)[1]

    def _roc_corners(self, weights: Floats) -> tuple[Floats, Floats]:
        false, true = (
            np.append(0, np.bincount(self._rank, weights * rows).cumsum())
            for rows in (~self.adverse, self.adverse)
        )
        return _ratio(false, false[-1]), _ratio(true, true[-1])

    def _binomial_interval(self) -> list[float]:
        """Where all outcomes are equal the bootstrap has no spread, so use the binomial limit."""
        limit = _TAIL ** (1 / effective_sample_size(self.weights))
        return [limit, 1.0] if self.adverse.all() else [0.0, 1 - limit]

    def _bootstrap(self, statistic: Callable[[Floats], Floats]) -> pd.DataFrame:
        rng, rows = np.random.default_rng(self.seed), len(self.weights)
        draws = pd.DataFrame(
            statistic(self.weights * np.bincount(rng.integers(rows, size=rows), minlength=rows))
            for _ in range(self.resamples)
        )
        low, high = draws.quantile(_TAIL), draws.quantile(1 - _TAIL)
        return pd.DataFrame({"estimate": statistic(self.weights), "low": low, "high": high})


def _ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    """Divide, with NaN where a resample has left nothing to divide by."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.divide(part, whole), dtype=np.float64)
