"""The two kinds of model as scikit-learn classifiers."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_array, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from riskscore._utils.encoded_labels import renumbered_labels
from riskscore._utils.types import Bools, Classifier, Floats
from riskscore.arguments import CardArguments, ObjectiveArguments, ScoreArguments, SharedArguments
from riskscore.card.models import RiskScore, Scorecard
from riskscore.coefficients import CoefficientSet
from riskscore.data.binning.candidates import Binning
from riskscore.data.cells.codes import Missing
from riskscore.data.study.labels import read_adverse, read_treatments, treatment_columns
from riskscore.data.tables import (
    ColumnLike,
    TableLike,
    as_frame,
    as_series,
    check_positions,
    list_values,
)
from riskscore.errors import InputError, warn
from riskscore.fit import fit_risk_score, fit_scorecard
from riskscore.uncertainty.merged_rows import Epsilon
from riskscore.uncertainty.weights import Normalization


@dataclass(kw_only=True, eq=False, repr=False)
class _RobustClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """What the two classifiers share. Rows are paired by position, as in all of scikit-learn."""

    # Routed without being asked for: a fit that dropped it would be wrong in silence.
    __metadata_request__fit: ClassVar = {"treatment": True}
    __metadata_request__score: ClassVar = {"treatment": True}

    _fit_model: ClassVar[Callable[..., Scorecard | RiskScore]]

    objective: Literal["worst_case", "regret"] = ObjectiveArguments.objective
    outcome_model: str | Classifier = ObjectiveArguments.outcome_model
    adverse: object = SharedArguments.adverse
    untreated: object = SharedArguments.untreated
    gamma: float = SharedArguments.gamma
    epsilon: Epsilon = SharedArguments.epsilon
    rationality: bool | tuple[float, float] = SharedArguments.rationality
    base_rate: float | None = SharedArguments.base_rate
    propensity: str | Classifier = SharedArguments.propensity
    normalize: Normalization = SharedArguments.normalize
    covariates: Iterable[str] | None = None
    standardize: bool = SharedArguments.standardize
    norm: float = SharedArguments.norm
    weight_type: Literal["auto", "frequency", "sampling"] = SharedArguments.weight_type
    missing: Missing = ()
    subjects: str | None = None
    missing_outcome: Literal["error", "weight"] = SharedArguments.missing_outcome
    follow_up: str | None = None
    horizon: float | None = None
    max_weight: float | None = None
    solver: str = SharedArguments.solver
    solver_options: Mapping[str, object] | None = None
    verbose: bool = SharedArguments.verbose
    time_limit: float | None = SharedArguments.time_limit
    tolerance: float | None = SharedArguments.tolerance
    random_state: int | None = SharedArguments.random_state
    progress: bool | None = False
    max_sites: int | None = SharedArguments.max_sites
    n_jobs: int | None = SharedArguments.n_jobs

    def fit(
        self,
        X: TableLike,
        y: ColumnLike,
        treatment: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
    ) -> Self:
        """Fit to the untreated rows' outcomes.

        Parameters
        ----------
        X : (rows, columns)
            Numbers, booleans, text and missing values.
        y : (rows,)
            Two classes. It may be missing on treated rows.
        treatment : (rows,)
            Any number of arms, or several columns. None means that nobody was treated.
        sample_weight : (rows,)
            How much each row counts.
        """
        if y is None:
            raise InputError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        check_positions(X=X, y=y, treatment=treatment, sample_weight=sample_weight)
        frame = self._frame(X, reset=True)
        outcome, labels = _outcome(y), renumbered_labels()
        if labels:
            outcome = outcome.mask(pd.isna(np.array(labels, dtype=object))[outcome])
        treatment, weights = None if treatment is None else _treatment(treatment), None
        if sample_weight is not None:
            weights = as_series(sample_weight, "sample_weight").reset_index(drop=True)
        with _as_input_error():
            check_consistent_length(frame, outcome, treatment, weights)
        classes = _two_classes(outcome[self._untreated(treatment, len(frame))])
        is_adverse = self._which_is_adverse(classes, labels, needs_naming=treatment is not None)

        arguments = self.get_params(deep=False)
        arguments |= {"adverse": classes[is_adverse].tolist(), "sample_weight": weights}
        if treatment is None:
            arguments["untreated"] = None
        self.model_ = self._fit_model(frame, outcome, treatment, **arguments)
        classes = classes.astype(np.int64) if labels else classes
        self.classes_, self.adverse_class_ = classes, classes[is_adverse][0]
        return self

    def decision_function(self, X: TableLike) -> Floats:
        """Return the log-odds of ``classes_[1]`` without treatment."""
        check_is_fitted(self)
        log_odds = self.model_.formula.log_odds(self.model_.total(self._frame(X, reset=False)))
        return log_odds if self.adverse_class_ == self.classes_[1] else -log_odds

    def predict_proba(self, X: TableLike) -> Floats:
        """Return the chance of each of `classes_` without treatment, of shape (rows, 2)."""
        log_odds = self.decision_function(X)
        chances: Floats = expit(np.column_stack([-log_odds, log_odds]))
        return chances

    def predict(self, X: TableLike) -> NDArray[Any]:
        """Return the likelier class without treatment."""
        second = self.decision_function(X) > 0
        return np.asarray(self.classes_[second.astype(int)])

    def score(
        self,
        X: TableLike,
        y: ColumnLike,
        sample_weight: ColumnLike | None = None,
        treatment: ColumnLike | None = None,
    ) -> float:
        """Return the accuracy among the untreated. To compare models, use `ObservationalScorer`."""
        check_positions(X=X, y=y, treatment=treatment, sample_weight=sample_weight)
        predicted, outcome = self.predict(X), _outcome(y).to_numpy()
        with _as_input_error():
            check_consistent_length(predicted, outcome, treatment, sample_weight)
        if treatment is None and self.model_.study.untreated < self.model_.study.rows:
            warn(
                "The model was fitted with a treatment but is scored without one, so every row "
                "counts as untreated. Turn on metadata routing, and use ObservationalScorer."
            )
        rows = self._untreated(treatment, len(outcome))
        if pd.isna(outcome[rows]).any():
            raise InputError("y is missing in rows that count as untreated. Pass treatment too.")
        weights = None if sample_weight is None else np.asarray(sample_weight)[rows]
        return float(np.average(predicted[rows] == outcome[rows], weights=weights))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        return tags

    def _frame(self, X: TableLike, reset: bool) -> pd.DataFrame:
        with _as_input_error():
            if not hasattr(type(X), "columns"):
                # Left to itself, NumPy would turn the numbers of a mixed list into text.
                X = np.array(X, dtype=object) if isinstance(X, list) else X
                X = check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False)
            validate_data(self, X, reset=reset, skip_check_array=True)
        frame = as_frame(X).reset_index(drop=True)
        if reset:
            self._columns = frame.columns
        return frame.set_axis(self._columns, axis=1)

    def _untreated(self, treatment: ColumnLike | None, rows: int) -> Bools:
        if treatment is None:
            return np.ones(rows, dtype=bool)
        return read_treatments(treatment_columns(treatment), self.untreated, rows)

    def _which_is_adverse(
        self, classes: NDArray[Any], labels: list[object] | None, needs_naming: bool
    ) -> Bools:
        """Mark the adverse one of the `classes`, which may be numbers that stand for `labels`."""
        if labels == [] and self.adverse is not None:
            cause = (
                "cross_val_predict has renumbered the classes, and its workers cannot see which "
                "was adverse. Leave out its n_jobs, or pass a y that is True where it is adverse, "
                "and no adverse."
            )
            if self.adverse not in (0, 1):
                raise InputError(cause)
            warn(f"{cause} The {'second' if self.adverse else 'first'} class is taken.")
        names = [labels[int(number)] for number in classes] if labels else classes
        try:
            return read_adverse(pd.Series(names), self.adverse)[0]
        except InputError:
            if needs_naming or self.adverse is not None:
                raise
        # With nobody treated, the choice changes only the signs of the points.
        return np.array([False, True])


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardClassifier(_RobustClassifier):
    """A card of integer points, robust to hidden confounding, as a scikit-learn classifier.

    Its parameters are the keyword arguments of `fit_scorecard`. `propensity` and `outcome_model`
    are models, and `covariates`, `subjects` and `follow_up` are names, because an array would not
    follow the rows into folds.
    Where nobody is treated and `adverse` cannot be inferred, it is ``classes_[1]``.

    Attributes
    ----------
    model_ : Scorecard
        The card, to print, save or export.
    classes_, adverse_class_
        The two classes in sorted order, and the one whose risk the card gives.
    """

    max_points: int = CardArguments.max_points
    sparsity: int | Literal["auto"] = CardArguments.sparsity
    scale: float | Literal["fit"] = CardArguments.scale
    binning: Binning = CardArguments.binning
    constraints: CoefficientSet | Iterable[CoefficientSet] = ()
    single_turn: bool | None = CardArguments.single_turn
    title: str | None = None
    outcome_text: str | None = None
    line_text: Mapping[str, str] | None = None
    risk_ranges: bool = False
    _fit_model = staticmethod(fit_scorecard)


@dataclass(kw_only=True, eq=False, repr=False)
class RiskScoreClassifier(_RobustClassifier):
    """A logistic model, robust to hidden confounding, as a scikit-learn classifier.

    Its parameters are the keyword arguments of `fit_risk_score`, with the exceptions that
    `ScorecardClassifier` states. `coefficients=None` means `Continuous()`.

    Attributes
    ----------
    model_ : RiskScore
        The model, with its `coefficients` and `certificate`.
    classes_, adverse_class_
        The two classes in sorted order, and the one whose risk the model gives.
    """

    coefficients: CoefficientSet | None = None
    ridge: float = ScoreArguments.ridge
    _fit_model = staticmethod(fit_risk_score)


@contextmanager
def _as_input_error() -> Iterator[None]:
    """Make scikit-learn's refusals ours, in its own words."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from error


def _outcome(y: ColumnLike) -> pd.Series:
    if isinstance(y, pd.Series | list):
        return as_series(y, "y").reset_index(drop=True)
    return pd.Series(column_or_1d(y, warn=True))


def _treatment(treatment: ColumnLike) -> pd.Series | pd.DataFrame:
    first, *others = (column.reset_index(drop=True) for column in treatment_columns(treatment))
    return pd.concat([first, *others], axis=1) if others else first


def _two_classes(outcome: pd.Series) -> NDArray[Any]:
    """Return the classes, in the words that scikit-learn's own checks expect of any refusal."""
    known = np.asarray(outcome.dropna().astype(object).infer_objects())
    kind = type_of_target(known, input_name="y", raise_unknown=True)
    classes = np.unique(known)
    if kind != "binary":
        raise InputError(
            f"Only binary classification is supported, but y is {kind}, with the values "
            f"{list_values(classes.tolist())}. Make it say whether the outcome was adverse."
        )
    if len(classes) < 2:
        raise InputError(
            f"y has only one class among the untreated rows: {list_values(classes.tolist())}. "
            "Both adverse and other outcomes are needed."
        )
    return classes
