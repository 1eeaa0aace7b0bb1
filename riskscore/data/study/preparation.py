"""From the caller's arguments to a `Study`."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple

import pandas as pd

from riskscore._utils.types import Bools
from riskscore.data import limits
from riskscore.data.cells.codes import MissingCodes, cells_without
from riskscore.data.cells.headers import find_column
from riskscore.data.columns.kinds import TypedTable, read_columns
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.study.copies import find_copies
from riskscore.data.study.follow_up_checks import (
    person_column,
    warn_of_intervals,
    warn_of_reversed_flag,
)
from riskscore.data.study.labels import (
    treatment_columns,
)
from riskscore.data.study.leaks import warn_of_leaks
from riskscore.data.study.outcome_rows import OutcomeRows
from riskscore.data.study.records import (
    Study,
    aligned_column,
    usable_column,
)
from riskscore.data.study.roles import ROLES, role_columns
from riskscore.data.study.sample_weights import read_weights, with_counts, with_prevalence
from riskscore.data.study.subjects import read_subjects, warn_of_repeated_people
from riskscore.data.tables import align, as_frame, as_series, is_flat, shared_index
from riskscore.errors import InputError, naming
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.types import ColumnLike, TableLike


class Prepared(NamedTuple):
    """A study in which some untreated rows may have no known outcome, and count as not adverse.

    Attributes
    ----------
    is_unseen
        The untreated rows whose outcome is missing.
    codes
        All the codes for a missing value that were declared.
    spec
        The arguments, with what the table has settled: the horizon's unit, and who the people are.
    """

    study: Study
    is_unseen: Bools
    codes: MissingCodes
    spec: FitSpec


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
    untreated, covariates = design.untreated, design.covariates
    frame, declared = _sized_frame(X, "X"), MissingCodes.of(design.missing)
    index = shared_index(len(frame), X, y, treatment, design.sample_weight, covariates)
    frame, others = frame.set_axis(index), _own_covariates(covariates, index)
    conventions = Conventions.kept_by(frame).with_codes(declared)
    frame.attrs = {}  # pandas would copy them for every column.
    kept, given = read_weights(design.sample_weight, design.weight_type, index)
    set_aside = {"no_weight": len(kept) - len(given)}

    def read(columns: Iterable[pd.Series]) -> list[pd.Series]:
        return [cells_without(own[kept], declared.in_column(own.name)) for own in columns]

    arms = [] if treatment is None else treatment_columns(treatment, index)
    outcome = aligned_column(y, index, "y")
    named = {
        role: [] if (own := getattr(design, role)) is None else role_columns(own, frame, role)
        for role in ROLES
    }
    labels = [str(column.name) for column in (outcome, *arms, *chain(*named.values()))]
    declared.check_columns([*frame.columns, *(() if others is None else others.columns), *labels])
    if treatment is None and untreated is not None:
        raise InputError(naming("{untreated} needs {treatment}.", untreated=untreated))
    times, entry = read(named["follow_up"]), read(named["entry"])
    rows = OutcomeRows.read(read([outcome])[0], read(arms), times, entry, spec)

    def without_roles(table: pd.DataFrame) -> pd.DataFrame:
        if roles := [column.name for column in chain(*named.values()) if _holds(table, column)]:
            table = table.drop(columns=roles)
        return table if kept.all() else table.loc[kept]

    if rows.follow_up and named["entry"] and not named["subjects"]:
        found = person_column(without_roles(frame), rows.follow_up, rows.has_ended)
        if found is not None:
            named["subjects"], spec = [frame[found]], spec.changed(subjects=found)
    subjects = read_subjects([c[kept] for c in named["subjects"]]) if named["subjects"] else None
    if rows.follow_up and not named["entry"]:
        warn_of_intervals(without_roles(frame), rows.follow_up, rows.has_ended, subjects)
    elif rows.follow_up and subjects is not None:
        is_first, rows = rows.joined(subjects, index[kept])
        kept[kept.copy()], given, subjects = is_first, given[is_first], None
        set_aside["joined"] = len(is_first) - len(given)
    follow_up = rows.follow_up and rows.follow_up.from_zero()
    if follow_up and follow_up.unit == "days" and not isinstance(design.horizon, str):
        spec = spec.changed(horizon=f"{design.horizon} days")

    outcome_name = "outcome" if outcome.name is None else str(outcome.name) or "outcome"
    is_seen, relative = rows.untreated & ~rows.is_unseen, given / given.max()
    stop, frequency = follow_up.stop[is_seen] if follow_up else None, relative / relative.mean()
    warn_of_reversed_flag(outcome_name, rows.adverse[is_seen], stop, design.adverse is not None)
    table = read_columns(without_roles(frame), frequency, "X", conventions)
    warn_of_leaks(table, rows.adverse, "outcome", is_seen)
    if not named["subjects"]:
        warn_of_repeated_people(table)
    if others is not None:
        theirs = Conventions.kept_by(others).with_codes(conventions.missing)
        adjusted = read_columns(without_roles(others), frequency, "covariates", theirs)
    else:
        adjusted = table if covariates is None else _select(table, covariates)
    warn_of_leaks(adjusted, ~rows.untreated, "treatment")

    study = Study(
        frame=table.frame,
        schema=table.schema,
        left_out=table.left_out,
        index=index,
        kept=kept,
        frequency=frequency,
        untreated=rows.untreated,
        adverse=rows.adverse,
        treated=rows.treated,
        outcome_name=outcome_name,
        adverse_label=rows.adverse_label,
        covariate_table=adjusted,
        _standardize=spec.confounding.standardize,
        given_weights=given,
        follow_up=follow_up,
        subjects=subjects,
        titles=conventions.titles,
        set_aside=set_aside,
    )
    study = with_counts(study, rows.is_unseen, design.weight_type)
    if (
        not named["subjects"]
        and study.counts is None
        and (copies := find_copies(study)) is not None
    ):
        study = replace(study, subjects=copies)
    if design.prevalence is not None:
        study = with_prevalence(study, rows.is_unseen, design.prevalence)
    return Prepared(study, rows.is_unseen, conventions.missing, spec)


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


def _holds(table: pd.DataFrame, column: pd.Series) -> bool:
    """Tell whether a column with a role is in a table, where it must not become a predictor."""
    return column.name in table.columns and table[column.name].equals(column)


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
