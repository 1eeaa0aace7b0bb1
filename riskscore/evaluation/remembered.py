"""Judging a model with the labels, columns and assumptions that it was fitted with."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from riskscore.arguments import SharedArguments
from riskscore.card.base import Model
from riskscore.data.columns import header_key, with_headers
from riskscore.data.labels import read_untreated
from riskscore.data.tables import ColumnLike, TableLike, as_series, list_values
from riskscore.errors import InputError, collected_warnings, naming, warn
from riskscore.fitting.weighting import WeightedStudy


def with_own_labels(
    risk: object, arguments: SharedArguments, y: ColumnLike, treatment: ColumnLike | None
) -> SharedArguments:
    """Default to the `adverse` and `untreated` of our own model or estimator, however wrapped."""
    adverse: object
    if isinstance(risk, Model):
        adverse, untreated = _adverse_of(risk, y), _untreated_of(risk, treatment)
    elif hasattr(type(risk), "fit"):
        while hasattr(risk, "steps") or hasattr(risk, "best_estimator_"):
            steps = getattr(risk, "steps", None)
            risk = steps[-1][1] if steps else getattr(risk, "best_estimator_", None)
        adverse, untreated = getattr(risk, "adverse", None), getattr(risk, "untreated", None)
    else:
        return arguments
    if arguments.untreated is not None or treatment is None:
        untreated = arguments.untreated
    adverse = adverse if arguments.adverse is None else arguments.adverse
    return replace(arguments, adverse=adverse, untreated=untreated)


def own_assumptions(model: Model) -> dict[str, Any]:
    """Return the arguments of a model's fit that a report repeats."""
    assumed: dict[str, Any] = {"gamma": model.certificate.gamma}
    if (setup := model.study.setup) and model.study.untreated < model.study.rows:
        assumed |= {
            "rationality": setup.rationality,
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
    seen = adjusted | set(map(header_key, fitted))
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
            read_untreated(as_series(treatment, "treatment"), named)
            return named
    return None
