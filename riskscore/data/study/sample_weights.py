"""How much each row counts: as given, as a number of people, or to undo sampling by outcome."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.types import Bools, Floats
from riskscore.data.study.records import Study, aligned_column, complete_numbers
from riskscore.data.tables import name_rows
from riskscore.errors import InputError, naming, warn
from riskscore.spec.types import ColumnLike

_LARGEST_COUNT = 1e10
_MOST_ROWS_OF_COUNTS = 500
_LEAST_MEAN_COUNT = 5


def read_weights(
    sample_weight: ColumnLike | None, weight_type: str, index: pd.Index
) -> tuple[Bools, Floats]:
    """Mark the rows of positive weight, and return their weights."""
    if sample_weight is None:
        return np.ones(len(index), dtype=bool), np.ones(len(index))
    weights = complete_numbers(
        aligned_column(sample_weight, index, "sample_weight"), "sample_weight"
    )
    if (negative := weights < 0).any():
        raise InputError(
            f"sample_weight is negative in {name_rows(index, negative)}. Give 0 to leave a row out."
        )
    kept = weights > 0
    if not kept.any():
        raise InputError("sample_weight is zero in every row. At least one must be positive.")
    if weight_type == "frequency" and not _are_whole(weights):
        raise InputError(
            naming("{weight_type:frequency} needs whole numbers of people in {sample_weight}. "),
            naming("For survey weights, use {weight_type:sampling}."),
        )
    return kept, weights[kept]


def with_counts(study: Study, is_unseen: Bools, weight_type: str) -> Study:
    """Take the weights as numbers of people, if the table is one of counts.

    Unless `weight_type` says, that is so where the weights are whole, no two untreated rows are
    alike, and some differ only in what became of them.
    """
    given, rows = study.given_weights, study.untreated
    if weight_type == "sampling" or not _are_whole(given) or given.max() == 1:
        return study
    if weight_type == "auto":
        known, times = study.predictors()[0][rows], study.follow_up
        fate = 1.0 * study.adverse + 2 * is_unseen + (4 * times.is_competing if times else 0)
        timed = np.column_stack([known, times.start[rows], times.stop[rows]]) if times else known
        alike, _ = distinct_rows(known, np.zeros(len(known)))
        distinct, _ = distinct_rows(timed, fate[rows])
        # Exact times tell any two rows apart, so with them the outcome must still do so somewhere.
        is_tabled = not times or len(distinct_rows(timed, 0 * fate[rows])[0]) < len(distinct)
        if not (len(alike) < len(distinct) == len(known) and is_tabled):
            _warn_if_maybe_counts(study)
            return study
    return replace(study, counts=given.astype(np.int64))


def with_prevalence(study: Study, is_unseen: Bools, prevalence: float) -> Study:
    """Weight a sample that was drawn by outcome, treated or not, to its source's adverse share."""
    adverse = study.adverse | (study.treated.outcome == 1)
    is_known = np.where(study.untreated, ~is_unseen, ~np.isnan(study.treated.outcome))
    if not is_known.all():
        warn(
            f"The outcome is not known in {name_rows(study.frame.index, ~is_known)}, so they ",
            "cannot have been drawn by it. They keep their share of the sample, and the rest are ",
            naming("weighted to {prevalence}. If that is wrong, give {sample_weight} instead."),
        )
    share = np.average(adverse[is_known], weights=study.frequency[is_known])
    factors = np.where(adverse, prevalence / share, (1 - prevalence) / (1 - share))
    return study.reweighted(np.where(is_known, factors, 1.0))


def _are_whole(weights: Floats) -> bool:
    return bool(weights.max() < _LARGEST_COUNT and (weights == weights.round()).all())


def _warn_if_maybe_counts(study: Study) -> None:
    """Point out a short table of large whole weights on few kinds of row."""
    weights, rows = study.given_weights, len(study.given_weights)
    is_short = rows <= _MOST_ROWS_OF_COUNTS and weights.mean() >= _LEAST_MEAN_COUNT
    if is_short and 2 * len(study.frame.drop_duplicates()) <= rows:
        warn(
            f"The weights are taken as sampling weights, so there are {rows} records. ",
            naming("If they count people, use {weight_type:frequency}; if not, "),
            naming("{weight_type:sampling} says so."),
        )
