"""Fit a scorecard, or a risk score with any coefficient set."""

from dataclasses import replace
from typing import Any

from riskscore._utils.progress import progress_bar
from riskscore.arguments import (
    CardArguments,
    ObjectiveArguments,
    ScoreArguments,
    SharedArguments,
    split_arguments,
    takes,
)
from riskscore.card.models import RiskScore, Scorecard
from riskscore.coefficients import CoefficientSet, Continuous
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.errors import collected_warnings, texts_of
from riskscore.fitting.cards import CardBuilder
from riskscore.fitting.scores import ScoreBuilder
from riskscore.fitting.solving import Builder, ModelT
from riskscore.weighting.weighted_study import WeightedStudy, limits_of


@takes(CardArguments, ObjectiveArguments, SharedArguments)
def fit_scorecard(
    X: TableLike, y: ColumnLike, treatment: ColumnLike | None = None, **arguments: Any
) -> Scorecard:
    """Fit a card of integer points for the risk of an adverse outcome without treatment.

    Parameters
    ----------
    X : (rows, columns)
        A DataFrame or array of numbers, booleans, text and missing values.
    y : (rows,)
        The outcome. It is read for untreated rows alone.
    treatment : (rows,) or (rows, treatments)
        Any number of arms, or several columns, where untreated means none of them. None means that
        nobody was treated.

    Returns
    -------
    Scorecard
        Its `certificate` says how close to the best possible card it is proven to be.

    Examples
    --------
    >>> card = fit_scorecard(X, y, treatment, gamma=2, max_points=5, sparsity=8)
    """
    own, objective, shared = split_arguments(
        arguments, CardArguments, ObjectiveArguments, SharedArguments
    )
    return _fit(CardBuilder(own, objective), X, y, treatment, shared)


@takes(ScoreArguments, ObjectiveArguments, SharedArguments)
def fit_risk_score(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    coefficients: CoefficientSet = Continuous(),
    **arguments: Any,
) -> RiskScore:
    """Fit a logistic model for the risk of an adverse outcome without treatment.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.

    Returns
    -------
    RiskScore
        Its coefficients are in the units of `X`.
    """
    arguments["coefficients"] = coefficients
    own, objective, shared = split_arguments(
        arguments, ScoreArguments, ObjectiveArguments, SharedArguments
    )
    return _fit(ScoreBuilder(own, objective), X, y, treatment, shared)


def _fit(
    builder: Builder[ModelT],
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None,
    arguments: SharedArguments,
) -> ModelT:
    with (
        limits_of(arguments) as clock,
        progress_bar(arguments.progress) as report,
        collected_warnings() as warned,
    ):
        weighted = WeightedStudy.of(X, y, treatment, arguments)
        encoded = builder.encode(weighted, clock)
        solution = builder.solve(encoded, arguments.gamma, clock, report)
        model = builder.build(solution)
    return replace(model, warnings=texts_of(warned))
