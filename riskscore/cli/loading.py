"""From a file and the study flags to the library's arguments."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from riskscore.card.base import Model
from riskscore.cli.flags import (
    Arguments,
    AssessmentFlags,
    CardFlags,
    ReadingFlags,
    StudyFlags,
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
) -> LoadedStudy:
    """Read the columns that the flags call for, and no others.

    `extra` sets further columns aside from `X`, as in ``{"--risk-column": "current risk"}``.
    The columns of a `model` are read as they were in fitting, and have the same roles. The group
    of `judging` keeps any other role, and a fit adjusts for its score in use unless dropped.
    """
    options = ReadOptions(**reading.arguments())
    if card and card.rules:
        options.missing |= MissingCodes.of(card.from_rules_file.get("missing"))
    with open_table(path, options, in_memory=True) as table:
        conventions = options.conventions(table)
        if model:
            study = _as_fitted(study, model, table)
            conventions = _read_as_fitted(conventions, model)
        arms = sorted(_find_all(table, "--treatment", study.treatment), key=table.names.index)
        roles = _find_roles(table, _named_columns(study, card) | dict(extra or {}), arms)
        barred = _find_all(table, "--covariate-only", study.covariate_only)
        used = _find_all(table, "--columns", study.columns) or set(table.names)
        judged = {
            name: _find(table, f"--{name}", header)
            for name in ("group", "current")
            if (header := getattr(judging, name, None)) is not None
        }
        if card and "current" in judged:
            barred.add(judged["current"])
        used = (used | barred) - _find_all(table, "--drop", study.drop) - {*roles.values(), *arms}
        wanted = used | {*roles.values(), *arms, *judged.values()}
        frame = read_frame(
            table, conventions, wanted, _text_columns(table, study, model, roles, arms)
        )

    role = {flag: _role_column(frame, flag, name) for flag, name in roles.items()}
    covariates = frame[[name for name in frame.columns if name in used]]
    adverse = study.adverse or []
    arguments = given(
        adverse=adverse[0] if len(adverse) == 1 else adverse or None,
        untreated=study.untreated,
        covariates=covariates if barred else None,
        sample_weight=role.get("--weights"),
        weight_type=study.weight_type,
        subjects=role.get("--subjects"),
        missing_outcome=study.missing_outcome,
        follow_up=role.get("--follow-up"),
        horizon=study.horizon,
        propensity=role.get("--propensity-column", study.propensity),
        outcome_model=role.get("--outcome-model-column"),
        **{name: _role_column(frame, f"--{name}", header) for name, header in judged.items()},
    )
    treatments = [_role_column(frame, "--treatment", name) for name in arms]
    return LoadedStudy(
        X=covariates.drop(columns=list(barred), errors="ignore"),
        y=role["--outcome"],
        treatment=frame[arms] if len(arms) > 1 else next(iter(treatments), None),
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
    named = {
        "--outcome": study.outcome,
        "--subjects": study.subjects,
        "--follow-up": study.follow_up,
        "--weights": study.weights,
        "--propensity-column": study.propensity_column,
        "--outcome-model-column": card.outcome_model_column if card else None,
    }
    return given(**named)


def _as_fitted(study: StudyFlags, model: Model, table: Cells) -> StudyFlags:
    """Fill in the flags that were not given from what a card remembers of its fit."""
    study, setup = replace(study, outcome=study.outcome or model.study.outcome), model.study.setup
    if setup is None:
        return study

    def present(*names: str | None) -> list[str]:
        return [name for name in names if name and _has_column(table, name)]

    def remembered(flag: str, name: str | None) -> str | None:
        if name and not present(name):
            warn(f"The card was fitted with {flag} {name!r}, which {table.name} lacks.")
        return name if present(name) else None

    fitted = [column.name for column in model.schema]
    has_own_propensity = study.propensity or study.propensity_column
    return replace(
        study,
        treatment=study.treatment or [n for n in setup.treatments if remembered("--treatment", n)],
        subjects=study.subjects or remembered("--subjects", setup.subjects),
        follow_up=study.follow_up or next(iter(present(setup.follow_up)), None),
        weights=study.weights or remembered("--weights", setup.weights),
        propensity_column=study.propensity_column
        if has_own_propensity
        else remembered("--propensity-column", setup.propensity),
        columns=study.columns or present(*fitted, *setup.covariates),
        text=[*(study.text or ()), *present(*setup.text_covariates)],
    )


def _has_column(table: Cells, name: str) -> bool:
    with suppress(InputError):
        return bool(find_header(name, table.names, table.name))
    return False


def _read_as_fitted(conventions: Conventions, model: Model) -> Conventions:
    if setup := model.study.setup:
        others = MissingCodes(known=setup.missing)
    else:  # In format version 1, every code is for every column.
        others = MissingCodes.of([code for column in model.schema for code in column.missing_codes])
    return as_fitted(conventions.with_codes(others), model.schema)


def _text_columns(
    table: Cells,
    study: StudyFlags,
    model: Model | None,
    roles: Mapping[str, str],
    arms: Sequence[str],
) -> dict[str, Sequence[str]]:
    """Return the columns to keep as text, each with the values that are never missing."""
    text: dict[str, Sequence[str]] = dict.fromkeys(_find_all(table, "--text", study.text), ())
    text |= _fitted_levels(table, model.schema if model else ())
    if "--subjects" in roles:
        text[roles["--subjects"]] = ()
    # A label that the user names is a value, even if it is spelt NA or None.
    setup = model.study.setup if model else None
    untreated = [study.untreated] if study.untreated or not setup else setup.untreated
    named = {roles["--outcome"]: study.adverse} | dict.fromkeys(arms, untreated)
    for name, labels in named.items():
        if words := [label for label in labels or () if label and _is_word(label)]:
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


def _find_roles(table: Cells, named: Mapping[str, str], arms: Sequence[str]) -> dict[str, str]:
    flags = dict.fromkeys(arms, "--treatment")
    for flag, name in named.items():
        column = _find(table, flag, name)
        if flags.setdefault(column, flag) != flag:
            raise InputError(f"{flags[column]} and {flag} both name the column {column!r}.")
    return {flag: column for column, flag in flags.items() if column not in arms}


def _find_all(table: Cells, flag: str, lists: Sequence[str] | None) -> set[str]:
    """Find columns listed with commas. A name that itself holds a comma takes its own flag."""
    whole = {level_key(name) for name in table.names}
    names = [
        name
        for text in lists or ()
        for name in ([text] if level_key(text) in whole else text.split(","))
    ]
    return {_find(table, flag, name) for name in names if name.strip()}


def _role_column(frame: pd.DataFrame, flag: str, name: str) -> pd.Series:
    if name not in frame:
        raise InputError(f"{flag} names {name!r}, which is empty.")
    return frame[name]


def _is_word(label: str) -> bool:
    """Whether a label is neither numbers nor a threshold."""
    return to_number(label.split(",")[0]) is None and label.lstrip()[:1] not in "<>=≥≤"
