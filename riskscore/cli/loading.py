"""From a file and the study flags to the library's arguments."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import pandas as pd

from riskscore.card.base import Model
from riskscore.card.loading import load
from riskscore.cli.flags import (
    Arguments,
    AssessmentFlags,
    CardFlags,
    ReadingFlags,
    StudyFlags,
    ValidationFlags,
    given,
)
from riskscore.data.cells.codes import MissingCodes
from riskscore.data.cells.meaning import level_key, to_number
from riskscore.data.columns.conforming import as_fitted
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.parsing.conventions import Conventions
from riskscore.errors import InputError, parts_of, warn
from riskscore.io.chunks import Cells
from riskscore.io.opening import find_header, open_table
from riskscore.io.reader import read_frame
from riskscore.io.settings import ReadOptions

_COLUMN_FLAGS = {
    "subjects": "--subjects",
    "follow_up": "--follow-up",
    "entry": "--entry",
    "sample_weight": "--weights",
    "propensity": "--propensity-column",
    "outcome_model": "--outcome-model-column",
}

_OF_SEVERAL = ("--subjects", "--follow-up")


@dataclass(frozen=True)
class LoadedStudy:
    """A table split by role. All parts are indexed by their line or row in the file.

    Attributes
    ----------
    arguments
        The labels, and the columns such as `sample_weight`, that the flags gave.
    extra
        The further columns that the command asked for, by flag.
    """

    X: pd.DataFrame
    y: pd.Series
    treatment: pd.Series | pd.DataFrame | None
    arguments: Arguments
    extra: Mapping[str, pd.Series]


def load_study(
    path: str,
    reading: ReadingFlags,
    study: StudyFlags,
    extra: Mapping[str, str] | None = None,
    model: Model | None = None,
    card: CardFlags | None = None,
    judging: AssessmentFlags | None = None,
    repeats: ValidationFlags | None = None,
) -> LoadedStudy:
    """Read the columns that the flags call for, and no others.

    `extra` sets further columns aside from `X`, as in ``{"--risk-column": "current risk"}``.
    The columns of a `model` are read as they were in fitting, and have the same roles. The group
    of `judging` keeps any other role, and a fit adjusts for its score in use unless dropped.
    """
    names_own_columns = bool(model and study.columns)  # They take the place of the model's.
    options = ReadOptions(**reading.values())
    if card and card.rules:
        options.missing |= MissingCodes.of(card.from_rules_file.get("missing"))
    current = judging.current if judging else None
    rival = load(current) if current and current.lower().endswith(".json") else None
    with open_table(path, options, in_memory=True) as table:
        conventions = options.conventions(table)
        if model:
            study = _as_fitted(study, model, table)
            conventions = _read_as_fitted(conventions, model)
        own = _own_roles(model, table, study, card) if model else {}
        arms = sorted(_find_all(table, "--treatment", study.treatment), key=table.names.index)
        roles = _find_roles(table, own | _named_columns(study, card) | dict(extra or {}), arms)
        barred = _find_all(table, "--covariate-only", study.covariate_only)
        used = _find_all(table, "--columns", study.columns) or set(table.names)
        groups = _find_each(table, "--group", judging.group if judging else None)
        scores = [_find(table, "--current", current)] if current and not rival else []
        barred |= set(scores if card else ())
        used |= {_find(table, "--current", line.column) for line in (rival.lines if rival else ())}
        split = {
            name: _find(table, f"--{name.replace('_', '-')}", header)
            for name in ("split_by", "period")
            if (header := getattr(repeats, name, None))
        }
        with_roles = {*chain(*roles.values()), *arms}
        used = (used | barred) - _find_all(table, "--drop", study.drop) - with_roles
        used |= set(split.values())
        wanted = used | with_roles | {*groups, *scores}
        frame = read_frame(
            table, conventions, wanted, _text_columns(table, study, model, roles, arms)
        )

    role = {flag: _role_columns(frame, flag, names) for flag, names in roles.items()}
    covariates = frame[[name for name in frame.columns if name in used]]
    # A flag that names a column stands for its values.
    arguments = study.arguments() | given(
        **{name: role[flag] for name, flag in _COLUMN_FLAGS.items() if flag in role},
        group=_role_columns(frame, "--group", groups),
        current=rival or _role_columns(frame, "--current", scores),
        **split,
    )
    arguments.pop("covariates", None)
    if barred or names_own_columns:
        arguments["covariates"] = covariates
    return LoadedStudy(
        X=covariates.drop(columns=list(barred), errors="ignore"),
        y=role["--outcome"],
        treatment=_role_columns(frame, "--treatment", arms),
        arguments=arguments,
        extra={flag: role[flag] for flag in extra or {}},
    )


def _named_columns(study: StudyFlags, card: CardFlags | None) -> dict[str, str]:
    if study.outcome is None:
        raise InputError("Give --outcome, the column that is to be predicted.")
    if study.untreated is not None and not study.treatment:
        raise InputError("--untreated needs --treatment, the column that says who was treated.")
    if study.propensity is not None and study.propensity_column is not None:
        raise InputError("Give --propensity or --propensity-column, not both.")
    flags = vars(study) | (vars(card) if card else {})
    named = {flag: flags.get(_field(flag)) for flag in _COLUMN_FLAGS.values()}
    return given(**{"--outcome": study.outcome}, **named)


def _field(flag: str) -> str:
    return flag.removeprefix("--").replace("-", "_")


def _as_fitted(study: StudyFlags, model: Model, table: Cells) -> StudyFlags:
    """Name the columns that a card's fit read, where the flags name no others."""

    def present(*names: str) -> list[str]:
        return [name for name in names if _has_column(table, name)]

    saved, fitted = model.spec, [column.name for column in model.schema]
    for name in () if study.treatment else saved.treatments:
        if not present(name):
            warn(f"The card was fitted with --treatment {name!r}, which {table.name} lacks.")
    seen = present(*fitted, *saved.covariates) if model.study.spec else None
    return replace(
        study,
        outcome=study.outcome or saved.outcome,
        treatment=study.treatment or present(*saved.treatments),
        columns=study.columns or seen,
        text=[*(study.text or ()), *present(*saved.text_covariates)],
    )


def _own_roles(
    model: Model, table: Cells, study: StudyFlags, card: CardFlags | None
) -> dict[str, str | tuple[str, ...]]:
    """Return the columns that had a role in a card's fit, by flag, if the table has them."""
    unused = ["propensity"] * bool(study.propensity) + ["outcome_model"] * (card is None)
    return {
        _COLUMN_FLAGS[name]: headers
        for name, headers in model.spec.headers.items()
        if name not in unused and all(_has_column(table, header) for header in headers)
    }


def _has_column(table: Cells, name: str) -> bool:
    with suppress(InputError):
        return bool(find_header(name, table.names, table.name))
    return False


def _read_as_fitted(conventions: Conventions, model: Model) -> Conventions:
    if model.study.spec:
        others = MissingCodes(known=model.spec.missing)
    else:  # In format version 1, every code is for every column.
        others = MissingCodes.of([code for column in model.schema for code in column.missing_codes])
    return as_fitted(conventions.with_codes(others), model.schema)


def _text_columns(
    table: Cells,
    study: StudyFlags,
    model: Model | None,
    roles: Mapping[str, Sequence[str]],
    arms: Sequence[str],
) -> dict[str, Sequence[str]]:
    """Return the columns to keep as text, each with the values that are never missing."""
    text: dict[str, Sequence[str]] = dict.fromkeys(_find_all(table, "--text", study.text), ())
    text |= _fitted_levels(table, model.schema if model else ())
    text |= dict.fromkeys(roles.get("--subjects", ()), ())
    # A label that the user names is a value, even if it is spelt NA or None.
    own = model.spec.arguments if model else {}
    named = {roles["--outcome"][0]: study.adverse or own.get("adverse")}
    for arm in arms:
        untreated = study.untreated or own.get("untreated")
        named[arm] = untreated.get(arm) if isinstance(untreated, dict) else untreated
    for name, labels in named.items():
        listed = labels if isinstance(labels, list) else [labels]
        if words := [x for x in listed if isinstance(x, str) and x and _is_word(x)]:
            text[name] = words
    return text


def _fitted_levels(table: Cells, fitted: Sequence[ColumnSchema]) -> dict[str, Sequence[str]]:
    levels: dict[str, Sequence[str]] = {}
    for column in fitted:
        if column.kind == "text":
            with suppress(InputError):  # Scoring names an absent column, if the card needs it.
                levels[find_header(column.name, table.names, table.name)] = column.levels
    return levels


def _find(table: Cells, flag: str, name: str) -> str:
    try:
        return find_header(name, table.names, table.name)
    except InputError as error:
        raise InputError(f"{flag}: ", parts_of(error)) from None


def _find_roles(
    table: Cells, named: Mapping[str, str | tuple[str, ...]], arms: Sequence[str]
) -> dict[str, list[str]]:
    flags, roles = dict.fromkeys(arms, "--treatment"), {}
    for flag, given_names in named.items():
        names = [given_names] if isinstance(given_names, str) else given_names
        is_list = flag in _OF_SEVERAL
        roles[flag] = _find_each(table, flag, names) if is_list else [_find(table, flag, names[0])]
        for column in roles[flag]:
            if flags.setdefault(column, flag) != flag:
                raise InputError(f"{flags[column]} and {flag} both name the column {column!r}.")
    return roles


def _find_all(table: Cells, flag: str, lists: Sequence[str] | None) -> set[str]:
    return set(_find_each(table, flag, lists))


def _find_each(table: Cells, flag: str, lists: Sequence[str] | None) -> list[str]:
    """Find columns listed with commas. A name that itself holds a comma takes its own flag."""
    whole = {level_key(name) for name in table.names}
    names = [
        name
        for text in lists or ()
        for name in ([text] if level_key(text) in whole else text.split(","))
    ]
    return list(dict.fromkeys(_find(table, flag, name) for name in names if name.strip()))


def _role_columns(frame: pd.DataFrame, flag: str, names: list[str]) -> Any:
    """Return one column, a frame of several, or None."""
    if empty := [name for name in names if name not in frame]:
        raise InputError(f"{flag} names {empty[0]!r}, which is empty.")
    return frame[names] if names[1:] else frame[names[0]] if names else None


def _is_word(label: str) -> bool:
    """Whether a label is neither numbers nor a threshold."""
    return to_number(label.split(",")[0]) is None and label.lstrip()[:1] not in "<>=≥≤"
