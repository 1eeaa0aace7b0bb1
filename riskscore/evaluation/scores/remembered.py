"""Judging a model with the labels, columns and assumptions that it was fitted with."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from riskscore.arguments import SharedArguments
from riskscore.card.base import Model
from riskscore.data.cells.codes import MissingCodes
from riskscore.data.cells.headers import header_key, with_headers
from riskscore.data.study.labels import read_treatments, treatment_columns
from riskscore.data.tables import ColumnLike, TableLike, as_frame, as_series, list_values
from riskscore.errors import InputError, collected_warnings, naming, warn
from riskscore.weighting.weighted_study import WeightedStudy


def with_own_labels(
    risk: object, arguments: SharedArguments, y: ColumnLike, treatment: ColumnLike | None
) -> SharedArguments:
    """Default to the `adverse` and `untreated` of our own model or estimator, however wrapped."""
    adverse: object
    if isinstance(risk, Model):
        adverse, untreated = _adverse_of(risk, y), _untreated_of(risk, treatment)
    elif hasattr(type(risk), "fit"):
        risk = _last_step(risk)
        adverse, untreated = getattr(risk, "adverse", None), getattr(risk, "untreated", None)
    else:
        return arguments
    if arguments.untreated is not None or treatment is None:
        untreated = arguments.untreated
    adverse = adverse if arguments.adverse is None else arguments.adverse
    return replace(arguments, adverse=adverse, untreated=untreated)


def with_own_design(risk: object, X: TableLike, given: Mapping[str, Any]) -> dict[str, Any]:
    """Add what a fit was told of its records: codes, weights, subjects and follow-up."""
    model = risk if isinstance(risk, Model) else getattr(_last_step(risk), "model_", None)
    if not isinstance(model, Model):
        return dict(given)
    own = _design_of(model, as_frame(X), given)
    return own | dict(given) | {"missing": own["missing"] | MissingCodes.of(given.get("missing"))}


def _design_of(model: Model, frame: pd.DataFrame, given: Mapping[str, Any]) -> dict[str, Any]:
    setup, present = model.study.setup, set(map(header_key, frame.columns))
    codes = {c.name: c.missing_codes for c in model.schema} | dict(setup.missing if setup else {})
    by_column = {name: own for name, own in codes.items() if own}
    own: dict[str, Any] = {"missing": MissingCodes(known=by_column)}
    if setup is None:
        return own
    own |= {"missing_outcome": setup.missing_outcome, "weight_type": setup.weight_type}
    if setup.subjects and header_key(setup.subjects) in present:
        own["subjects"] = setup.subjects
    if setup.follow_up and header_key(setup.follow_up) in present:
        own["follow_up"] = setup.follow_up
    if setup.horizon is not None and ("follow_up" in own or "follow_up" in given):
        own["horizon"] = setup.horizon
    elif setup.horizon is not None:
        warn(
            f"The card predicts the outcome by a time of {setup.horizon:g}, and these outcomes ",
            "are taken to be for that time. ",
            naming("If people were followed for other times, give {follow_up}."),
        )
    return own


def _last_step(risk: object) -> object:
    """Return the estimator inside any pipelines and searches."""
    while hasattr(type(risk), "fit") and (
        hasattr(risk, "steps") or hasattr(risk, "best_estimator_")
    ):
        steps = getattr(risk, "steps", None)
        risk = steps[-1][1] if steps else getattr(risk, "best_estimator_", None)
    return risk


def own_assumptions(model: Model) -> dict[str, Any]:
    """Return the arguments of a model's fit that a report repeats."""
    assumed: dict[str, Any] = {"gamma": model.certificate.gamma}
    if (setup := model.study.setup) and model.study.untreated < model.study.rows:
        assumed |= {
            "rationality": setup.rationality,
            "max_weight": setup.max_weight,
            "propensity": setup.propensity_model or "auto",
        }
        if model.certificate.epsilon is None and model.certificate.gamma > 1:
            assumed["epsilon"] = None
    return assumed


def own_columns(
    model: Model, X: TableLike, given: Mapping[str, Any], further: Sequence[str]
) -> tuple[TableLike, dict[str, Any]]:
    """Return the columns of `X` that the fit saw, and the `covariates` among them.

    A column that was dropped from the fit as a leak must not return in the propensities.
    """
    setup, fitted = model.study.setup, [column.name for column in model.schema]
    if setup is None or given.get("covariates") is not None:
        return X, {}
    frame = with_headers(X, fitted)
    present = set(map(header_key, frame.columns))
    if absent := [name for name in setup.covariates if header_key(name) not in present]:
        warn(
            f"The fit adjusted for {list_values(absent)}, which this table lacks, so its weights "
            "do not. ",
            naming("Add the columns, or give {covariates}."),
        )
    adjusted = set(map(header_key, [*setup.covariates, *further]))
    roles = [name for role in ("subjects", "follow_up") if isinstance(name := given.get(role), str)]
    seen = adjusted | set(map(header_key, [*fitted, *roles]))
    frame = frame[[name for name in frame.columns if header_key(name) in seen]]
    covariates = frame[[name for name in frame.columns if header_key(name) in adjusted]]
    if frame.columns.empty:
        return X, {"covariates": []}
    if covariates.shape == frame.shape:
        return frame, {}
    return frame, {"covariates": covariates if covariates.shape[1] else []}


def warn_of_absent_treatment(model: Model, treatment: ColumnLike | None) -> None:
    """Point out that records are taken as untreated, where some in the fit were treated."""
    if treatment is None and model.study.untreated < model.study.rows:
        warn(
            "The card was fitted with a treatment, but here everyone counts as untreated. ",
            naming("If any of these people were treated, give {treatment}."),
        )


def warn_of_new_covariates(model: Model, weighted: WeightedStudy) -> None:
    """Point out columns that the weights use, though the model's fit never saw them."""
    if weighted.arguments.covariates is not None or not weighted.propensity.is_fitted:
        return
    setup = model.study.setup
    seen = [column.name for column in model.schema] + list(setup.covariates if setup else ())
    known = set(map(header_key, seen))
    if new := [name for name in weighted.study.frame.columns if header_key(name) not in known]:
        warn(
            f"The chances of treatment here use {list_values(new)}, which the card does not list. ",
            naming("Drop{drop!f} any that were left out of its fit as leaks."),
        )


def _adverse_of(model: Model, y: ColumnLike) -> str | list[str]:
    """Return the adverse value, threshold or values that the model was fitted for."""
    label = model.study.adverse
    if " or " not in label or (as_series(y, "y") == label).any():
        return label
    return label.split(" or ")


def _untreated_of(model: Model, treatment: ColumnLike | None) -> object:
    """Return the fit's value for no treatment, unless this table codes it in another way."""
    labels = model.study.setup.untreated if model.study.setup else ()
    if labels and treatment is not None:
        named = labels[0] if len(labels) == 1 else list(labels)
        with suppress(InputError), collected_warnings(silently=True):
            columns = treatment_columns(treatment)
            read_treatments(columns, named, len(columns[0]))
            return named
    return None
