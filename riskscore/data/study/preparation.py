"""From the caller's arguments to a `Study`."""

from collections.abc import Iterable
from contextlib import nullcontext, suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats
from riskscore.data import limits
from riskscore.data.cells.codes import MissingCodes, cells_without
from riskscore.data.cells.headers import find_column
from riskscore.data.columns.kinds import TypedTable, read_columns
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.study.labels import (
    read_adverse,
    read_like,
    read_treatments,
    treatment_columns,
    unrecorded,
)
from riskscore.data.study.leaks import warn_of_leaks
from riskscore.data.study.records import (
    Study,
    aligned_column,
    are_counts,
    complete_numbers,
    usable_column,
)
from riskscore.data.study.subjects import read_subjects, warn_of_repeated_people
from riskscore.data.study.treated import Treated, effect_groups
from riskscore.data.tables import align, as_frame, as_series, is_flat, name_rows, shared_index
from riskscore.errors import InputError, naming, warn
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.types import ColumnLike, TableLike

_MOST_ROWS_OF_COUNTS = 500
_LEAST_MEAN_COUNT = 5


class Prepared(NamedTuple):
    """A study in which some untreated rows may have no known outcome, and count as not adverse.

    Attributes
    ----------
    is_unseen
        The untreated rows whose outcome is missing.
    follow_up
        How long each untreated row was followed, if that was given.
    codes
        All the codes for a missing value that were declared.
    """

    study: Study
    is_unseen: Bools
    follow_up: Floats | None
    codes: MissingCodes


def prepare_study(
    X: TableLike, y: ColumnLike, treatment: ColumnLike | None = None, **arguments: Any
) -> Study:
    """Return the study of `prepare`, for records whose outcomes were all seen."""
    return prepare(X, y, treatment, FitSpec.of(arguments)).study


def prepare(X: TableLike, y: ColumnLike, treatment: ColumnLike | None, spec: FitSpec) -> Prepared:
    """Check, align and screen the data arguments that all fits share.

    Rows of weight zero are removed before anything in them is read.
    """
    design = spec.design
    adverse, untreated, covariates = design.adverse, design.untreated, design.covariates
    frame, declared = _sized_frame(X, "X"), MissingCodes.of(design.missing)
    index = shared_index(len(frame), X, y, treatment, design.sample_weight, covariates)
    frame, others = frame.set_axis(index), _own_covariates(covariates, index)
    conventions = Conventions.kept_by(frame).with_codes(declared)
    frame.attrs = {}  # pandas would copy them for every column.
    kept, given = _read_weights(design.sample_weight, design.weight_type, index)
    relative = given / given.max()
    frequency = relative / relative.mean()

    def read(values: pd.Series) -> pd.Series:
        return cells_without(values[kept], declared.in_column(values.name))

    arms = [] if treatment is None else treatment_columns(treatment, index)
    outcome = aligned_column(y, index, "y")
    roles = {"subjects": design.subjects, "follow_up": design.follow_up}
    named = {r: _role_column(v, frame, r) for r, v in roles.items() if v is not None}
    labels = [str(column.name) for column in (outcome, *arms, *named.values())]
    declared.check_columns([*frame.columns, *(() if others is None else others.columns), *labels])
    if treatment is None and untreated is not None:
        raise InputError(naming("{untreated} needs {treatment}.", untreated=untreated))
    arms = list(map(read, arms))
    is_untreated = read_treatments(arms, untreated, len(given))

    outcome, is_adverse = read(outcome), np.zeros_like(is_untreated)
    is_unseen = is_untreated & (
        unrecorded(outcome, adverse) if design.missing_outcome == "weight" else False
    )
    is_seen = is_untreated & ~is_unseen
    is_adverse[is_seen], adverse_label = read_adverse(outcome[is_seen], adverse)

    follow_up = read(named["follow_up"]) if "follow_up" in named else None
    groups = effect_groups(arms, untreated, is_untreated, spec.confounding.treatment_effect)
    treated = Treated(
        *groups, *_became_of(outcome, follow_up, is_untreated, is_seen, is_adverse, spec)
    )

    def typed(table: pd.DataFrame, name: str, own: Conventions) -> TypedTable:
        if with_roles := [column.name for column in named.values() if _holds(table, column)]:
            table = table.drop(columns=with_roles)
        return read_columns(table if kept.all() else table.loc[kept], frequency, name, own)

    table = typed(frame, "X", conventions)
    warn_of_leaks(table, is_adverse, "outcome", is_seen)
    if design.subjects is None:
        warn_of_repeated_people(table)
    if others is not None:
        own = Conventions.kept_by(others).with_codes(conventions.missing)
        adjusted = typed(others, "covariates", own)
    else:
        adjusted = table if covariates is None else _select(table, covariates)
    warn_of_leaks(adjusted, ~is_untreated, "treatment")

    study = Study(
        frame=table.frame,
        schema=table.schema,
        left_out=table.left_out,
        index=index,
        kept=kept,
        frequency=frequency,
        untreated=is_untreated,
        adverse=is_adverse,
        treated=treated,
        outcome_name="outcome" if outcome.name is None else str(outcome.name) or "outcome",
        adverse_label=adverse_label,
        covariate_table=adjusted,
        _standardize=spec.confounding.standardize,
        given_weights=given,
        titles=conventions.titles,
        weight_type=design.weight_type,
        subjects=None if design.subjects is None else read_subjects(named["subjects"][kept]),
    )
    _warn_if_maybe_counts(study)
    times = None if follow_up is None else _read_times(follow_up[is_untreated])
    return Prepared(study, is_unseen, times, conventions.missing)


def _became_of(
    outcome: pd.Series,
    follow_up: pd.Series | None,
    is_untreated: Bools,
    is_seen: Bools,
    is_adverse: Bools,
    spec: FitSpec,
) -> tuple[Floats, Floats]:
    """Read the outcomes and times of the treated. Unless an effect needs them, none is refused."""
    (outcomes, times), rows = np.full((2, len(outcome)), np.nan), ~is_untreated
    is_needed = spec.confounding.treatment_effect is not None
    with nullcontext() if is_needed else suppress(InputError):
        if rows.any():
            known = outcome[is_seen], is_adverse[is_seen], spec.design.adverse
            read = read_like(outcome[rows], *known)
            if follow_up is not None:
                timed = rows.copy()
                timed[rows] = ~np.isnan(read)
                times[timed] = _read_times(follow_up[timed])
            outcomes[rows] = read
    if is_needed:
        _check_treated(outcomes[rows], outcome.index[rows], spec.design.missing_outcome)
    return outcomes, times


def _check_treated(outcomes: Floats, index: pd.Index, missing_outcome: str) -> None:
    needs, is_unknown = (
        naming("{treatment_effect} needs the outcomes of the treated, but "),
        np.isnan(outcomes),
    )
    if not len(outcomes):
        raise InputError(needs, naming("nobody was treated. Give {treatment}, or leave it out."))
    if len(np.unique(outcomes[~is_unknown])) < 2:
        cause = "none is recorded" if is_unknown.all() else "all are alike, as if filled in"
        raise InputError(
            needs, f"{cause}. Add them, or leave it out and ", naming("state {rationality}.")
        )
    if is_unknown.any() and missing_outcome != "weight":
        raise InputError(
            needs,
            f"in {name_rows(index, is_unknown)} it is missing, ",
            "or a value that no untreated row has. ",
            naming("Fill it in, or use {missing_outcome:weight}."),
        )


def _warn_if_maybe_counts(study: Study) -> None:
    """Point out a short table of large whole weights on few kinds of row."""
    weights, rows = study.given_weights, len(study.given_weights)
    is_short = rows <= _MOST_ROWS_OF_COUNTS and weights.mean() >= _LEAST_MEAN_COUNT
    if not (is_short and study.weight_type == "auto" and are_counts(weights)):
        return
    if study.counts is None and 2 * len(study.frame.drop_duplicates()) <= rows:
        warn(
            f"The weights are taken as sampling weights, so there are {rows} records. ",
            naming("If they count people, use {weight_type:frequency}; if not, "),
            naming("{weight_type:sampling} says so."),
        )


def _sized_frame(table: TableLike, name: str) -> pd.DataFrame:
    # Where the shape is known, a sparse or lazy table is refused before it is made dense.
    shape: tuple[int, ...] = getattr(table, "shape", ())
    if len(shape) == 2:
        limits.check_table(shape[0], shape[1], name)
    frame = as_frame(table, name)
    rows, columns = frame.shape
    limits.check_table(rows, columns, name)
    if frame.empty:
        raise InputError(f"{name} is empty: it has {rows} rows and {columns} columns.")
    return frame


def covariate_table(frame: pd.DataFrame, covariates: TableLike) -> TableLike:
    """Turn names of columns into a table, which no later change to `X` can affect."""
    if not _are_names(covariates, len(frame)):
        return covariates
    listed = [covariates] if isinstance(covariates, str) else covariates
    named = {find_column(name, list(frame.columns), "covariates") for name in listed}
    return frame[[name for name in frame.columns if name in named]] if named else []


def _own_covariates(covariates: TableLike | None, index: pd.Index) -> pd.DataFrame | None:
    """Return the covariates where they are a table, and not names."""
    if covariates is None or _are_names(covariates, len(index)):
        return None
    if is_flat(covariates):
        covariates = as_series(covariates, "covariates").to_numpy()[:, None]
    return align(_sized_frame(covariates, "covariates"), covariates, index, "covariates")


def _role_column(given: ColumnLike, frame: pd.DataFrame, argument: str) -> pd.Series:
    if isinstance(given, str | Integral):
        return frame[find_column(given, list(frame.columns), argument)]
    return aligned_column(given, frame.index, argument)


def _holds(table: pd.DataFrame, column: pd.Series) -> bool:
    """Tell whether a column with a role is in a table, where it must not become a predictor."""
    return column.name in table.columns and table[column.name].equals(column)


def _read_times(values: pd.Series) -> Floats:
    if values.dtype.kind in "mM":
        raise InputError(naming("{follow_up} must be numbers, in the unit of {horizon}."))
    times = complete_numbers(values, "follow_up")
    if (negative := times < 0).any():
        raise InputError(
            naming("{follow_up}"), f" is negative in {name_rows(values.index, negative)}."
        )
    return times


def _read_weights(
    sample_weight: ColumnLike | None, weight_type: str, index: pd.Index
) -> tuple[Bools, Floats]:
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
    if weight_type == "frequency" and not are_counts(weights):
        raise InputError(
            naming("{weight_type:frequency} needs whole numbers of people in {sample_weight}. "),
            naming("For survey weights, use {weight_type:sampling}."),
        )
    return kept, weights[kept]


def _are_names(covariates: object, rows: int) -> bool:
    if isinstance(covariates, list | tuple | range | pd.Index):
        # As many whole numbers as there are rows are one covariate's values.
        kind = str if len(covariates) == rows else str | Integral
        return all(isinstance(name, kind) for name in covariates)
    return isinstance(covariates, str)


def _select(table: TypedTable, names: Iterable[object]) -> TypedTable:
    listed = [names] if isinstance(names, str) else names
    chosen = {usable_column(table, name, "covariates") for name in listed}
    return TypedTable(table.frame, tuple(c for c in table.schema if c.name in chosen), {})
