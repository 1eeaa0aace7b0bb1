"""The two kinds of model as scikit-learn classifiers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_array, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from riskscore._utils.encoded_labels import looks_renumbered, renumbered_labels
from riskscore._utils.types import Bools, Floats
from riskscore._utils.validation import check_choice
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore
from riskscore.data.study.labels import (
    read_adverse,
    read_competing,
    read_treatments,
    treatment_columns,
)
from riskscore.data.tables import as_frame, as_series, check_positions, list_values
from riskscore.errors import InputError, collected_warnings, warn
from riskscore.fit import fit_risk_score, fit_scorecard
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.shape import CardShape, ScoreShape
from riskscore.spec.signatures import described
from riskscore.spec.types import ColumnLike, TableLike

_Class = TypeVar("_Class", bound=type)


class _Position:
    """The one parameter that only the estimators have.

    Other Parameters
    ----------------
    adverse_position
        In place of `adverse`: 0 if the first of the sorted classes is adverse, and 1 if the second
        is. Use it inside an ensemble, which renumbers the classes.
    """


@dataclass(kw_only=True, eq=False, repr=False)
class _RobustClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """What the two classifiers share. Rows are paired by position, as in all of scikit-learn."""

    # Routed without being asked for: a fit that dropped it would be wrong in silence.
    __metadata_request__fit: ClassVar = {"treatment": True}
    __metadata_request__score: ClassVar = {"treatment": True}

    _fit_model: ClassVar[Callable[..., Scorecard | RiskScore]]

    adverse_position: int | None = None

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
            Two classes, besides any that are `competing`. It may be missing on treated rows, unless
            there is a `treatment_effect`.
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
        outcome, may_be_renumbered = _outcome(y), looks_renumbered(y)
        labels = renumbered_labels() if may_be_renumbered else None
        if labels:
            outcome = outcome.mask(pd.isna(np.array(labels, dtype=object))[outcome])
        treatment, weights = None if treatment is None else _treatment(treatment), None
        if sample_weight is not None:
            weights = as_series(sample_weight, "sample_weight").reset_index(drop=True)
        with _as_input_error():
            check_consistent_length(frame, outcome, treatment, weights)
        rows = self._untreated(treatment, len(frame)) & ~self._competes(outcome)
        classes = _two_classes(outcome[rows])
        arguments = self.get_params(deep=False)
        if (position := arguments.pop("adverse_position")) is not None:
            check_choice("adverse_position", position, (0, 1))
            if self.adverse is not None:
                raise InputError("Give adverse or adverse_position, not both.")
            is_adverse = np.arange(2) == position
        else:
            if may_be_renumbered and not labels:
                _check_named_number(self.adverse)
            is_adverse = self._which_is_adverse(classes, labels, needs_naming=treatment is not None)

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
        rows, competes = self._untreated(treatment, len(outcome)), self._competes(_outcome(y))
        if pd.isna(outcome[rows]).any():
            raise InputError("y is missing in rows that count as untreated. Pass treatment too.")
        weights = None if sample_weight is None else np.asarray(sample_weight)[rows]
        is_right = competes & (predicted != self.adverse_class_)
        is_right[rows & ~competes] = predicted[rows & ~competes] == outcome[rows & ~competes]
        return float(np.average(is_right[rows], weights=weights))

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

    def _competes(self, outcome: pd.Series) -> Bools:
        with collected_warnings(silently=True):  # The fit gives them.
            return read_competing(outcome, self.competing)

    def _which_is_adverse(
        self, classes: NDArray[Any], labels: list[object] | None, needs_naming: bool
    ) -> Bools:
        """Mark the adverse one of the `classes`, which may be numbers that stand for `labels`."""
        names = [labels[int(number)] for number in classes] if labels else classes
        try:
            return read_adverse(pd.Series(names), self.adverse)[0]
        except InputError:
            if needs_naming or self.adverse is not None:
                raise
        # With nobody treated, the choice changes only the signs of the points.
        return np.array([False, True])


def _with_parameters(shape: type) -> Callable[[_Class], _Class]:
    """Give an estimator the arguments of a fit as its parameters, and describe them."""

    def decorate(estimator: _Class) -> _Class:
        for field in (f for g in (shape, *SHARED) for f in fields(g) if f.name != "sample_weight"):
            estimator.__annotations__[field.name] = field.type
            setattr(estimator, field.name, False if field.name == "progress" else field.default)
        estimator.__doc__ = described(estimator, shape, *SHARED, _Position, but=["sample_weight"])
        dataclass(kw_only=True, eq=False, repr=False)(estimator)
        return estimator

    return decorate


@_with_parameters(CardShape)
class ScorecardClassifier(_RobustClassifier):
    """A card of integer points, robust to hidden confounding, as a scikit-learn classifier.

    Its parameters are the keyword arguments of `fit_scorecard`. Give `propensity` and
    `outcome_model` as models, and `covariates`, `subjects`, `follow_up` and `entry` as names,
    because an array would not follow its rows into the folds. Where nobody is treated and `adverse`
    cannot be inferred, it is ``classes_[1]``.

    Attributes
    ----------
    model_ : Scorecard
        The card, to print, save or export.
    classes_, adverse_class_
        The two classes in sorted order, and the one whose risk the card gives.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> model = riskscore.ScorecardClassifier(sparsity=2).fit(X, y, treatment)
    >>> model.predict_proba(X).shape
    (1629, 2)
    """

    _fit_model = staticmethod(fit_scorecard)


@_with_parameters(ScoreShape)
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

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> model = riskscore.RiskScoreClassifier(gamma=2).fit(X, y, treatment)
    >>> list(model.model_.coefficients.index)
    ['age', 'sex = male']
    """

    _fit_model = staticmethod(fit_risk_score)


@contextmanager
def _as_input_error() -> Iterator[None]:
    """Make scikit-learn's refusals ours, in its own words."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from error


def _check_named_number(adverse: object) -> None:
    """Question an `adverse` that was meant for the user's labels, where y may have others."""
    named = [] if adverse is None else np.ravel(np.array(adverse, dtype=object)).tolist()
    if all(isinstance(label, bool | np.bool_) for label in named):
        return  # No renumbering can change the order of False and True.
    cause = (
        "y holds 0 and 1, which may be renumbered classes: scikit-learn's ensembles, and the "
        f"workers of cross_val_predict, renumber without notice. So adverse={adverse!r} "
    )
    way_on = (
        "In its place give adverse_position: 0 if the first of your sorted labels is adverse, or "
        "1 if the second is."
    )
    try:
        _, is_second = read_adverse(pd.Series([0, 1]), adverse)[0]
    except InputError:
        raise InputError(f"{cause}cannot be found. {way_on}") from None
    warn(f"{cause}is taken as the {'second' if is_second else 'first'} class. {way_on}")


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
