"""Judging a model, or fitting it again, with the arguments that it remembers."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

import pandas as pd

from riskscore.card.base import Model
from riskscore.coefficients.saved import from_calls
from riskscore.data.cells.codes import MissingCodes
from riskscore.data.cells.headers import header_key, with_headers
from riskscore.data.cells.meaning import spell
from riskscore.data.study.labels import read_treatments, treatment_columns
from riskscore.data.study.preparation import covariate_table
from riskscore.data.study.roles import ROLES, are_several, role_columns
from riskscore.data.tables import as_frame, as_series, has_headers, list_values, shared_index
from riskscore.errors import Argument, InputError, collected_warnings, naming, warn
from riskscore.spec.signatures import names_in
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.saving import SETS

Records = tuple[TableLike, ColumnLike, ColumnLike | None]


def model_within(risk: object) -> Model | None:
    """Return our model, from inside any estimator, pipeline or search."""
    while hasattr(type(risk), "fit"):
        steps, inner = getattr(risk, "steps", None), getattr(risk, "best_estimator_", None)
        risk = steps[-1][1] if steps else getattr(risk, "model_", inner)
    return risk if isinstance(risk, Model) else None


def own_arguments(
    model: Model, records: Records, given: Mapping[str, Any], *groups: type
) -> dict[str, Any]:
    """Return the model's arguments from these groups, with those `given` laid over them.

    One that cannot be had for these records draws a warning.
    """
    saved, (_, y, treatment), frame = model.spec, records, _frame(model, records)
    wanted = set(names_in(*groups)) - given.keys()
    if treatment is None:
        wanted -= {"propensity", "base_rate", "treatment_effect"}
    # A new assumption about the treated takes the place of the card's own.
    if given.get("treatment_effect") is not None:
        wanted -= {"rationality", "base_rate"}
    elif given.get("base_rate") is not None or "rationality" in given:
        wanted -= {"treatment_effect"}
    own = {name: value for name, value in saved.arguments.items() if name in wanted}
    own |= {name: from_calls(own[name]) or None for name in SETS if name in own}
    lacking = dict(saved.unsaved)
    for name, headers in saved.headers.items():
        found = [own for header in headers for own in _present(frame, [header])[:1]]
        if len(found) < len(headers):
            noun = "columns" if headers[1:] else "column"
            lacking[name] = f"the {noun} {list_values(headers)}, which these records lack"
        elif name in wanted:
            own[name] = frame[found] if found[1:] else frame[found[0]]
    if (own | dict(given)).get("follow_up") is None and (horizon := own.pop("horizon", None)):
        wanted -= {"follow_up", "entry"}
        own.pop("entry", None)
        warn(
            f"The card predicts the outcome by a time of {spell(horizon)}, and these outcomes are ",
            "taken to be for that time. ",
            naming("If people were followed for other times, give {follow_up}."),
        )
    for name in sorted(wanted & lacking.keys()):
        cause = "" if name in saved.columns else ", which a card cannot keep"
        warn(
            ["For ", Argument(name), f", the card's fit had {lacking[name]}{cause}. "],
            ["This step does without it, so its results may differ. Give ", Argument(name), "."],
        )

    own |= given
    for name in ROLES:  # `own_columns` may leave a named column out.
        if isinstance(own.get(name), str) or are_several(own.get(name), len(frame)):
            own[name] = role_columns(own[name], frame, name)
    codes = {column.name: column.missing_codes for column in model.schema} | dict(saved.missing)
    own["missing"] = MissingCodes(known=codes) | MissingCodes.of(given.get("missing"))
    if given.get("adverse") is None:
        named = saved.arguments.get("adverse")
        is_known = named is None and model.study.adverse  # A card written by hand has no label.
        own["adverse"] = _labels_in(model.study.adverse, y) if is_known else named
    if given.get("untreated") is None:
        own["untreated"] = _if_it_fits(saved.arguments.get("untreated"), treatment)
    return own


def own_columns(
    model: Model, records: Records, covariates: TableLike | None, further: Collection[str] = ()
) -> tuple[TableLike, TableLike | None]:
    """Return the columns of `X` that the fit saw or are `further`, and the covariates.

    A column that was dropped from the fit as a leak must not return in the propensities.
    """
    saved, frame = model.spec, _frame(model, records)
    if not model.study.spec:
        return records[0], covariates
    if covariates is None:
        if absent := [name for name in saved.covariates if not _present(frame, [name])]:
            warn(
                f"The fit adjusted for {list_values(absent)}, which this table lacks, so its ",
                naming("weights do not. Add the columns, or give {covariates}."),
            )
        covariates = _present(frame, [*saved.covariates, *further])
    covariates = covariate_table(frame, covariates)
    seen = frame[_present(frame, [*(c.name for c in model.schema), *saved.covariates, *further])]
    is_all = isinstance(covariates, pd.DataFrame) and covariates.equals(seen)
    return records[0] if seen.columns.empty else seen, None if is_all else covariates


def unseen_columns(model: Model, headers: Collection[str]) -> list[str]:
    """Return the headers that played no part in a model's fit."""
    saved = model.spec
    seen = [
        *(column.name for column in model.schema),
        *saved.covariates,
        *chain(*saved.headers.values()),
    ]
    known = set(map(header_key, seen))
    return [name for name in headers if header_key(name) not in known]


def _frame(model: Model, records: Records) -> pd.DataFrame:
    X, names = records[0], [column.name for column in model.schema]
    is_in_order = not has_headers(X) and as_frame(X).shape[1] == len(names)
    frame = with_headers(X, names) if is_in_order else as_frame(X)
    return frame.set_axis(shared_index(len(frame), *records))


def _present(frame: pd.DataFrame, names: Collection[str]) -> list[str]:
    wanted = set(map(header_key, names))
    return [header for header in frame.columns if header_key(header) in wanted]


def _labels_in(text: str, y: ColumnLike) -> str | list[str]:
    """Read the adverse labels from the words of an older file. A label may itself hold "or"."""
    if " or " not in text:
        return text
    joined = [label for label in map(spell, as_series(y, "y").dropna().unique()) if " or " in label]
    whole = [re.escape(label) for label in sorted(joined, key=len, reverse=True)]
    return re.findall(f"(?:^| or )({'|'.join([*whole, '.+?'])})(?= or |$)", text, re.IGNORECASE)


def _if_it_fits(untreated: object, treatment: ColumnLike | None) -> object:
    """Return the fit's value for no treatment, unless this table codes it in another way."""
    if untreated is not None and treatment is not None:
        with suppress(InputError), collected_warnings(silently=True):
            columns = treatment_columns(treatment)
            read_treatments(columns, untreated, len(columns[0]))
            return untreated
    return None
