"""A score that already exists, as a model, a classifier, probabilities or points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logit

from riskscore._utils.types import Classifier, Floats
from riskscore._utils.validation import check_choice
from riskscore.card.base import Model
from riskscore.data.study.labels import read_adverse
from riskscore.data.tables import list_values, name_rows
from riskscore.errors import InputError, naming, warn
from riskscore.evaluation.small_samples import auc_interval
from riskscore.solvers.regression import fit_logistic
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.weighted_study import WeightedStudy

Risk = Model | Classifier | ColumnLike

_LEAST_RISK = 1e-15


def log_odds_of(model: Model, X: TableLike) -> Floats:
    """Return a model's log-odds of the adverse outcome for each row."""
    return model.formula.log_odds(model.total(X))


@dataclass(frozen=True, eq=False)
class ExistingScore:
    """A score's log-odds for every row of a study, and whether they were fitted to its points."""

    log_odds: Floats
    was_points: bool = False
    model: Model | None = None

    @classmethod
    def of(
        cls, risk: Risk, X: TableLike, weighted: WeightedStudy, name: str, points: bool | None
    ) -> "ExistingScore":
        """Apply a model, or check the numbers in the argument `name`.

        Unless `points` says, whole numbers are points if any is outside 0 to 1.
        """
        check_choice("points", points, (True, False, None))
        study = weighted.study
        if isinstance(risk, Model):
            return cls(log_odds_of(risk, X)[study.kept], model=risk)
        if hasattr(type(risk), "fit"):
            risk = _classifier_risks(risk, X, weighted.spec.design.adverse)
        values = study.per_row(risk, name)
        if points is None:
            points = bool((values == values.round()).all() and not np.isin(values, (0, 1)).all())
        if points:
            return cls(_calibrated(values, weighted, name), was_points=True)
        return cls(_checked_log_odds(values, weighted, name))

    @classmethod
    def in_use(cls, current: Risk, X: TableLike, weighted: WeightedStudy) -> "ExistingScore":
        """Read the score in use. Any numbers that cannot be probabilities are points."""
        if isinstance(current, Model) or hasattr(type(current), "fit"):
            return cls.of(current, X, weighted, "current", None)
        values = weighted.study.per_row(current, "current")
        if values.min() < 0 or values.max() > 1 or np.isin(values, (0, 1)).all():
            return cls.of(current, X, weighted, "current", True)
        if _runs_backwards(values, weighted):
            warn(
                naming("Higher values of {current} go with fewer adverse outcomes, "),
                "so they are taken as the chance of a good outcome, and compared that way round. "
                "If they are meant as risks, the score in use ranks people backwards.",
            )
            values = 1 - values
        return cls(_checked_log_odds(values, weighted, "current"))


def _runs_backwards(values: Floats, weighted: WeightedStudy) -> bool:
    """Tell whether the AUC is under one half by more than chance would explain."""
    study, weights = weighted.study, weighted.nominal_weights
    adverse, (_, rank) = (
        study.adverse[study.untreated],
        np.unique(values[study.untreated], return_inverse=True),
    )
    events, others = (np.bincount(rank, weights * rows) for rows in (adverse, ~adverse))
    if not (events.any() and others.any()):
        return False
    auc = events @ (others.cumsum() - others / 2) / (events.sum() * others.sum())
    sizes = (study.effective_size(weights * rows) for rows in (adverse, ~adverse))
    return auc_interval(auc, *sizes)[1] < 0.5


def _calibrated(points: Floats, weighted: WeightedStudy, name: str) -> Floats:
    """Fit a scale and an intercept to the outcomes. That keeps the order, and flatters a little."""
    study = weighted.study
    steps = (points - np.median(points)) / (np.ptp(points) or 1.0)
    (scale,), intercept = fit_logistic(
        steps[study.untreated, None], study.adverse[study.untreated], weighted.nominal_weights
    )
    if scale < 0:
        warn(
            f"More points of {name} go with fewer adverse outcomes here, so the lowest points are "
            "taken as the highest risk. If the score is not meant that way, it misleads."
        )
    return np.asarray(scale * steps + intercept)


def _checked_log_odds(risks: Floats, weighted: WeightedStudy, name: str) -> Floats:
    study, index = weighted.study, weighted.study.frame.index
    if (outside := (risks < 0) | (risks > 1)).any():
        raise InputError(
            f"{name} must be a probability from 0 to 1, but it is outside that range in "
            f"{name_rows(index, outside)}, starting with {risks[outside][0]:g}. ",
            naming(
                "Divide percentages by 100. If these are points, say so with {points}.", points=True
            ),
        )
    if (refuted := study.untreated & (risks == ~study.adverse)).any():
        warn(
            f"{name} is exactly 0 or 1, and wrong, in {name_rows(index, refuted)}. That loss is "
            f"infinite; it counts as {-np.log(_LEAST_RISK):.1f}, that of a risk of {_LEAST_RISK:g}."
        )
    return np.asarray(np.clip(logit(risks), logit(_LEAST_RISK), -logit(_LEAST_RISK)))


def _classifier_risks(classifier: Classifier, X: TableLike, adverse: object) -> Floats:
    name, classes = type(classifier).__name__, getattr(classifier, "classes_", None)
    if classes is None or not hasattr(classifier, "predict_proba"):
        raise InputError(
            f"This {name} is not a fitted classifier with predict_proba. Fit it, or pass its risks."
        )
    try:
        chosen, _ = read_adverse(pd.Series(classes), adverse)
    except InputError:
        raise InputError(
            f"It is not clear which of the {name}'s classes, {list_values(classes.tolist())}, is "
            "adverse. Pass its risks instead, as in model.predict_proba(X)[:, 1]."
        ) from None
    # X may hold further columns, for the propensities and the distance.
    own = getattr(classifier, "feature_names_in_", None)
    if own is not None and set(own) <= set(getattr(X, "columns", ())):
        X = X[list(own)]
    try:
        chances = classifier.predict_proba(X)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The {name} could not score X: {str(error).strip().rstrip('.')}. Pass its risks "
            "instead, as in model.predict_proba(its_own_columns)[:, 1]."
        ) from error
    risks: Floats = np.asarray(chances, dtype=float)[:, chosen].sum(axis=1)
    return np.minimum(risks, 1.0)
