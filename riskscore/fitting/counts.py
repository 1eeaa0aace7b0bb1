"""How many of the fitted records have each of a card's totals."""

import numpy as np

from riskscore.card.decision import TotalCount
from riskscore.card.models import Scorecard
from riskscore.fitting.weighting import WeightedStudy


def total_counts(card: Scorecard, weighted: WeightedStudy) -> tuple[TotalCount, ...]:
    """Count by row of the risk table. A total between two rows counts with the lower."""
    study, listed = weighted.study, card.risk_table()["total"].to_numpy(float)
    row = np.digitize(card.formula.totals(study.frame), listed[1:])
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
