"""How many of the fitted records have each of a card's totals, and each of its lines."""

import numpy as np

from riskscore._utils.types import Floats
from riskscore.card.decision import TotalCount
from riskscore.card.formula import Formula
from riskscore.card.inputs import Inputs
from riskscore.card.models import Scorecard
from riskscore.data.columns.schema import Conformed
from riskscore.data.study.records import Study
from riskscore.weighting.weighted_study import WeightedStudy

_MOST_POINTS_LISTED = 1_000


def total_counts(
    card: Scorecard, totals: Floats, weighted: WeightedStudy
) -> tuple[TotalCount, ...]:
    """Count the records' `totals` by row of the risk table. One between rows joins the lower."""
    study = weighted.study
    if card.formula.whole and sum(map(abs, card.line_points)) <= _MOST_POINTS_LISTED:
        listed = np.arange(totals.min(), totals.max() + 1)  # The table has all that can be reached.
        row = (totals - listed[0]).astype(np.int64)
    else:
        listed = card.risk_table()["total"].to_numpy(float)
        row = np.searchsorted(listed[1:], totals, side="right")
    weights = np.zeros(len(row))
    weights[study.untreated] = weighted.nominal_weights
    records = study.untreated * study.records
    parts = records, study.frequency / study.frequency.sum(), weights, weights * study.adverse
    sums = np.column_stack([np.bincount(row, part, len(listed)) for part in parts])
    return tuple(
        TotalCount(total, round(count), *shares)
        for total, (count, *shares) in zip(listed.tolist(), sums.round(12).tolist(), strict=True)
        if shares[0]
    )


def extrapolated_totals(
    card: Scorecard, totals: Floats, weighted: WeightedStudy
) -> tuple[float, ...]:
    """Return the totals at which most people have no untreated like them."""
    if weighted.uncovered is None or not card.lines:
        return ()
    seen, place = np.unique(totals, return_inverse=True)
    people = weighted.study.frequency
    shares = np.bincount(place, people * weighted.uncovered.rows) / np.bincount(place, people)
    listed = card.risk_table()["total"].to_numpy(float)
    return tuple(listed[np.interp(listed, seen, shares) > 0.5].tolist())


def inputs_of(formula: Formula, study: Study, frame: Conformed | None = None) -> Inputs:
    """Return how often each line applies in a study, and each column is missing.

    `frame` has the study's rows as the model reads them, where it was fitted to others.
    """
    size = study.effective_size(study.frequency, np.ones(len(study.frequency), dtype=bool))
    return Inputs.of(formula, study.columns if frame is None else frame, study.frequency, size)
