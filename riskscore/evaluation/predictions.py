"""A study with an existing score's predictions: what an audit and a report both start from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.special import logit

from riskscore._utils.stopping import Checkpoint, Clock, Stopped, never_stop
from riskscore._utils.types import Classifier, Floats
from riskscore.arguments import SharedArguments
from riskscore.card.models import Model
from riskscore.data.labels import read_adverse
from riskscore.data.study import Study
from riskscore.data.tables import ColumnLike, TableLike, as_series, list_values, name_rows
from riskscore.errors import InputError, naming, warn
from riskscore.evaluation.metrics import log_odds_of
from riskscore.fitting.weighting import WeightedStudy
from riskscore.loss import log_losses
from riskscore.uncertainty.merged_rows import MergedRows
from riskscore.uncertainty.oracle import Oracle, oracle_for
from riskscore.uncertainty.sets import UncertaintySet

Risk = Model | Classifier | ColumnLike

_Answer = TypeVar("_Answer")

_LEAST_RISK = 1e-15


@dataclass(frozen=True)
class Adversary:
    """The uncertainty set over scored records, and its oracle."""

    rows: MergedRows
    uncertainty: UncertaintySet
    oracle: Oracle
    checkpoint: Checkpoint

    @property
    def log_odds(self) -> Floats:
        """The score of each merged row."""
        return self.rows.features[:, 0]


@dataclass(frozen=True, eq=False)
class ScoredStudy:
    """Weighted records, and the score's log-odds for each untreated one."""

    weighted: WeightedStudy
    log_odds: Floats

    @classmethod
    def of(
        cls,
        risk: Risk,
        X: TableLike,
        y: ColumnLike,
        treatment: ColumnLike | None,
        arguments: SharedArguments,
    ) -> "ScoredStudy":
        """Weight the records, and apply a model or check an array of risks."""
        if isinstance(risk, Model):
            if arguments.adverse is None:
                arguments = replace(arguments, adverse=_adverse_of(risk, y))
            log_odds = log_odds_of(risk, X)
            weighted = WeightedStudy.of(X, y, treatment, arguments)
            return cls(weighted, log_odds[weighted.study.kept][weighted.study.untreated])
        is_classifier = hasattr(type(risk), "fit")
        if is_classifier:
            arguments = _with_own_labels(risk, arguments, treatment is not None)
        weighted = WeightedStudy.of(X, y, treatment, arguments)
        if is_classifier:
            risk = _classifier_risks(risk, X, arguments.adverse)
        return cls(weighted, _checked_log_odds(risk, weighted.study))

    @property
    def nominal_loss(self) -> float:
        """The mean log loss at the nominal weights."""
        study = self.weighted.study
        losses = log_losses(self.log_odds, study.adverse[study.untreated])
        return float(self.weighted.nominal_weights @ losses)

    def ask(self, question: Callable[[Adversary], _Answer], clock: Clock) -> _Answer:
        """Put a question about U. If time runs out, ask again without the Wasserstein condition."""
        arguments = self.weighted.arguments
        rows = self.weighted.merged(self.log_odds[:, None], clock)
        uncertainty = rows.uncertainty(
            float(arguments.gamma), arguments.epsilon, arguments.added_share
        )
        try:
            oracle = oracle_for(uncertainty, clock.checkpoint)
            return question(Adversary(rows, uncertainty, oracle, clock.checkpoint))
        except Stopped:
            warn(
                naming(
                    "The search for the worst case was stopped, so the result is for "
                    "{epsilon:None}, which is more cautious. Allow more time."
                )
            )
        loose = replace(uncertainty, transport=None)
        return question(Adversary(rows, loose, oracle_for(loose), never_stop))


def _adverse_of(model: Model, y: ColumnLike) -> str | list[str]:
    """Return the adverse value, threshold or values that the model was fitted for."""
    label = model.study.adverse
    if " or " not in label or (as_series(y, "y") == label).any():
        return label
    return label.split(" or ")


def _with_own_labels(
    classifier: object, arguments: SharedArguments, has_arms: bool
) -> SharedArguments:
    """Default to the `adverse` and `untreated` of our own estimator, however it is wrapped."""
    while hasattr(classifier, "steps") or hasattr(classifier, "best_estimator_"):
        steps = getattr(classifier, "steps", None)
        classifier = steps[-1][1] if steps else getattr(classifier, "best_estimator_", None)
    adverse, untreated = (
        getattr(classifier, name, None) if (given := getattr(arguments, name)) is None else given
        for name in ("adverse", "untreated")
    )
    return replace(
        arguments, adverse=adverse, untreated=untreated if has_arms else arguments.untreated
    )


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


def _checked_log_odds(risk: ColumnLike, study: Study) -> Floats:
    risks, index = study.per_row(risk, "risk"), study.frame.index
    if (outside := (risks < 0) | (risks > 1)).any():
        raise InputError(
            f"risk must be a probability from 0 to 1, but it is outside that range in "
            f"{name_rows(index, outside)}, starting with {risks[outside][0]:g}. "
            "Turn percentages or points into probabilities first."
        )
    if (refuted := study.untreated & (risks == ~study.adverse)).any():
        warn(
            f"risk is exactly 0 or 1, and wrong, in {name_rows(index, refuted)}. That loss is "
            f"infinite; it counts as {-np.log(_LEAST_RISK):.1f}, that of a risk of {_LEAST_RISK:g}."
        )
    log_odds: Floats = np.clip(logit(risks), logit(_LEAST_RISK), -logit(_LEAST_RISK))
    return log_odds[study.untreated]
