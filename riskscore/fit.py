"""Fit a scorecard, or a risk score with any coefficient set, against the worst weighting."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from riskscore.card.models import RiskScore, Scorecard
from riskscore.coefficients import CoefficientSet
from riskscore.data.binning import Binning
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.options import Options, takes_options
from riskscore.progress import progress_bar
from riskscore.recipes import CardRecipe, ModelT, Recipe, ScoreRecipe
from riskscore.records import Records, limits_of


@takes_options
def fit_scorecard(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    max_points: int = CardRecipe.max_points,
    sparsity: int = CardRecipe.sparsity,
    scale: float | Literal["fit"] = CardRecipe.scale,
    binning: Binning = CardRecipe.binning,
    constraints: CoefficientSet | Iterable[CoefficientSet] = (),
    title: str | None = None,
    outcome_text: str | None = None,
    line_text: Mapping[str, str] | None = None,
    risk_ranges: bool = False,
    **options: Any,
) -> Scorecard:
    """Fit a card of integer points for the risk of an adverse outcome without treatment.

    Parameters
    ----------
    X : (rows, columns)
        A DataFrame or array of numbers, booleans, text and missing values.
    y : (rows,)
        The outcome. It is read for untreated rows alone.
    treatment : (rows,)
        Any number of arms. None means that nobody was treated.
    max_points, sparsity
        Points are integers within ±`max_points`, and at most `sparsity` lines have any.
    scale
        The log-odds per point. "fit" chooses it with the points; 1.0 is RiskSLIM's model.
    binning
        "auto" turns columns into yes/no lines. A dict gives the cut-offs of some columns. None
        uses numeric columns as they are, with points per unit.
    constraints
        Rules and other sets from `riskscore.coefficients`.
    title, outcome_text, line_text
        Your own words for the heading, the outcome and any lines.
    risk_ranges
        Whether to add, for each total, the least and greatest adverse share that Γ allows.

    Returns
    -------
    Scorecard
        Its `certificate` says how close to the best possible card it is proven to be.
    """
    recipe = CardRecipe(
        max_points,
        sparsity,
        scale,
        binning,
        constraints,
        title,
        outcome_text,
        line_text,
        risk_ranges,
    )
    return _fit(recipe, X, y, treatment, options)


@takes_options
def fit_risk_score(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    coefficients: CoefficientSet = ScoreRecipe.coefficients,
    ridge: float = ScoreRecipe.ridge,
    **options: Any,
) -> RiskScore:
    """Fit a logistic model for the risk of an adverse outcome without treatment.

    Parameters
    ----------
    X : (rows, columns)
        A DataFrame or array of numbers, booleans, text and missing values.
    y : (rows,)
        The outcome. It is read for untreated rows alone.
    treatment : (rows,)
        Any number of arms. None means that nobody was treated.
    coefficients
        A set from `riskscore.coefficients`, or several joined by ``&``.
    ridge
        Adds `ridge / 2` times the squared norm of the coefficients on standardised features.
        Zero is the paper's problem.

    Returns
    -------
    RiskScore
        Its coefficients are in the units of `X`.
    """
    return _fit(ScoreRecipe(coefficients, ridge), X, y, treatment, options)


def _fit(
    recipe: Recipe[ModelT],
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None,
    shared: Mapping[str, Any],
) -> ModelT:
    options = Options.of(shared, beside=vars(recipe))
    with limits_of(options) as clock, progress_bar(options.progress) as report:
        records = Records.prepare(X, y, treatment, options)
        task = recipe.task(records, clock)
        solved = task.solve(options.gamma, clock, report)
        return recipe.model(task, solved)
