"""Turn the arguments of a fit into the plain data that its model keeps."""

import math
from collections.abc import Iterable, Mapping, Sized
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from riskscore._utils.validation import is_model
from riskscore.coefficients.saved import as_calls
from riskscore.data.study.labels import treatment_columns
from riskscore.data.study.preparation import Prepared
from riskscore.data.study.roles import are_several
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.saved import SavedSpec
from riskscore.spec.signatures import MODEL
from riskscore.spec.types import ColumnLike

SETS = ("constraints", "coefficients")
_NOT_KEPT_HERE = (
    "start",  # It is no part of the problem.
    "covariates",
    "missing",
    "title",
    "outcome_text",
    "line_text",
    "population_text",
    "language",
)


def saved_columns(prepared: Prepared, treatment: ColumnLike | None) -> SavedSpec:
    """Return the names of a study's columns, and the codes of those that no model lists."""
    study, covariates = prepared.study, prepared.study.covariate_table.schema
    arms = [] if treatment is None else treatment_columns(treatment)
    treatments = tuple(arm.name for arm in arms if isinstance(arm.name, str))
    others = [*treatments, study.outcome_name, *(c.name for c in covariates)]
    codes = {name: prepared.codes.in_column(name) for name in others if name not in study.frame}
    return SavedSpec(
        outcome=study.outcome_name,
        treatments=treatments,
        covariates=tuple(column.name for column in covariates),
        text_covariates=tuple(column.name for column in covariates if column.kind == "text"),
        missing={name: own for name, own in codes.items() if own},
    )


def with_arguments(saved: SavedSpec, spec: FitSpec) -> SavedSpec:
    """Add each argument: as data, as the name of a column, or as a few words on what it was."""
    columns, arguments, unsaved = {}, {}, dict[str, str]()
    for field, value in spec.saved_arguments():
        name = field.name
        if name in _NOT_KEPT_HERE:
            continue
        if name in SETS:
            calls, others = as_calls(value or ())
            arguments[name] = _as_data(calls)
            unsaved |= {name: f"your own {' and '.join(others)}"} if others else {}
        elif (
            not field.metadata
            or value is None
            or (field.metadata == MODEL and isinstance(value, str))
        ):
            arguments[name] = _as_data(value)
        elif field.metadata == MODEL and (is_model(value) or not isinstance(value, Sized)):
            unsaved[name] = f"your own {type(value).__name__}"
        elif headers := _headers(value):
            columns[name] = headers if headers[1:] else headers[0]
        else:
            unsaved[name] = "a value for each row"
    return replace(saved, columns=columns, arguments=arguments, unsaved=unsaved)


def _headers(value: Any) -> tuple[str, ...]:
    """Return the names of the columns that an argument names or holds, if all have one."""
    is_listed = are_several(value)
    parts = value if is_listed else value.columns if hasattr(type(value), "columns") else [value]
    names = tuple(getattr(part, "name", part) for part in parts)
    return names if all(isinstance(name, str) for name in names) else ()


def _as_data(value: object) -> Any:
    """Return what JSON gives back unchanged. Any other label compares by its text anyway."""
    if isinstance(value, np.bool_ | bool | None):
        return value if value is None else bool(value)
    if isinstance(value, Real) and math.isfinite(value):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Mapping):
        return {str(key): _as_data(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        items = [_as_data(item) for item in value]
        return sorted(items, key=str) if isinstance(value, set | frozenset) else items
    return str(value)
