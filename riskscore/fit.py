"""Fit a scorecard, or a risk score with any coefficient set."""

from dataclasses import replace
from typing import Any, cast

from riskscore._utils.progress import progress_bar
from riskscore.card.base import Model
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore
from riskscore.coefficients import CoefficientSet, Continuous
from riskscore.errors import texts_of
from riskscore.fitting.run import running
from riskscore.fitting.stages import checked_spec, fit_model
from riskscore.spec.fit_spec import SHARED, FitSpec
from riskscore.spec.shape import CardShape, ScoreShape
from riskscore.spec.signatures import takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.weighted_study import WeightedStudy


@takes(CardShape, *SHARED)
def fit_scorecard(
    X: TableLike, y: ColumnLike, treatment: ColumnLike | None = None, **arguments: Any
) -> Scorecard:
    """Fit a card of integer points for the risk of an adverse outcome without treatment.

    Parameters
    ----------
    X
        The predictors, with a row for each person. It is a DataFrame or an array, and may hold
        numbers, booleans, text and missing values.
    y
        The outcome of each row. It is read for untreated rows alone, unless `treatment_effect` is
        given.
    treatment
        Who was treated. It may have any number of arms, or be several columns, where untreated
        means none of them. None means that nobody was treated.

    Returns
    -------
    Scorecard
        Its `certificate` says how close to the best possible card it is proven to be.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> card = riskscore.fit_scorecard(X, y, treatment, gamma=2, max_points=5, sparsity=2)
    >>> card.points.to_dict()
    {'age < 35': -1, 'age >= 52': 1}
    >>> card.certificate.status
    'optimal'
    """
    return cast("Scorecard", _fit(X, y, treatment, checked_spec(arguments, CardShape)))


@takes(ScoreShape, *SHARED)
def fit_risk_score(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    coefficients: CoefficientSet = Continuous(),
    **arguments: Any,
) -> RiskScore:
    """Fit a logistic model for the risk of an adverse outcome without treatment.

    With unrestricted coefficients, a column that earlier ones reproduce gets zero, since a
    duplicate would halve its twin's ridge. Without a ridge, a value 10¹⁰ times further from its
    column's median than is typical is refused, because no bound could then be trusted.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.

    Returns
    -------
    RiskScore
        Its coefficients are in the units of `X`.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> score = riskscore.fit_risk_score(X, y, treatment, gamma=2)
    >>> score.coefficients.round(1).to_dict()
    {'age': 0.1, 'sex = male': 0.5}
    """
    spec = checked_spec(arguments | {"coefficients": coefficients}, ScoreShape)
    return cast("RiskScore", _fit(X, y, treatment, spec))


def _fit(X: TableLike, y: ColumnLike, treatment: ColumnLike | None, spec: FitSpec) -> Model:
    with running(spec.run) as (clock, warned), progress_bar(spec.run.progress) as report:
        model, _ = fit_model(WeightedStudy.of(X, y, treatment, spec), clock, report)
    return replace(model, warnings=texts_of(warned))
