"""Every method of the two tables, fitted to one cell's training rows.

The direct, IPW, doubly robust and robust methods share their lines, ridge and propensities, so
only the weighting differs. The doubly robust method's outcome model is the direct one. Hájek
weights below 1, which would empty the uncertainty set, are raised to 1 and the rest rescaled.
The paper shows its odds-ratio-only baseline at the Γ that did best on the test rows; here every
Γ has a row.

The right base rate is the adverse share of the training rows, the treated among them. A rate that
the untreated outcomes rule out is moved to half a point inside the range that they allow.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskscore.arrays import Floats
from riskscore.card.models import RiskScore, Scorecard
from riskscore.evaluation.baselines import doubly_robust, odds_ratio_only, unweighted
from riskscore.evaluation.experiment.protocol import Sample
from riskscore.evaluation.metrics import log_odds_of
from riskscore.options import Options
from riskscore.recipes import CardRecipe, ModelT, Recipe, ScoreRecipe
from riskscore.records import Records
from riskscore.stopping import Clock

Predictions = Iterator[tuple[str, Floats]]
"""Each method's name, with its log-odds on the test rows."""

_LOG_GAMMAS = (1, 2, 3, 4)
_BASE_RATE_GAMMA = 1.3
_BASE_RATE_ERRORS = {"right": 0.0, "5 points low": -0.05, "5 points high": 0.05}
_BASE_RATE_MARGIN = 0.005


def observed_records(sample: Sample) -> Records:
    """Weight the training rows as the paper does. The outcomes of the treated are hidden."""
    options = replace(
        _options(sample), propensity=sample.most_accurate_propensity_model(), normalize="hajek"
    )
    return _observe(sample, options)


def score_predictions(sample: Sample, records: Records) -> Predictions:
    """Fit the methods of the paper's table, with real coefficients."""
    recipe, X_test = ScoreRecipe(ridge=sample.settings.ridge), sample.X_test
    task = recipe.task(records, Clock())
    direct = _fit(recipe, unweighted(records))
    ipw = task.solve(1.0, Clock())
    coefficients, intercept = doubly_robust(task, direct.predict_risk(sample.X))
    baselines: dict[str, RiskScore] = {
        "Full information": _fit(recipe, _full_information(sample)),
        "Direct": direct,
        "IPW (Γ = 1)": recipe.model(task, ipw),
        "Doubly robust": replace(
            direct, line_coefficients=tuple(coefficients), intercept=intercept
        ),
    }
    for name, model in baselines.items():
        yield name, log_odds_of(model, X_test)
    for name, own in (("Odds ratio only", odds_ratio_only(task)), ("Robust", task)):
        solved = ipw
        for power in _LOG_GAMMAS:
            solved = own.solve(math.exp(power), Clock(), start=solved.best.points)
            yield f"{name}, Γ = e^{power}", log_odds_of(recipe.model(own, solved), X_test)


def card_predictions(sample: Sample, records: Records) -> Predictions:
    """Fit cards of 8 lines. With no confounding the robust one has Γ = e, to show its cost."""
    recipe = CardRecipe(max_points=5, sparsity=8)
    task = recipe.task(records, Clock())
    ipw = task.solve(1.0, Clock())
    robust = task.solve(math.exp(sample.cell.confounding or 1.0), Clock(), start=ipw.best.points)
    cards: dict[str, Scorecard] = {
        "Full information": _fit(recipe, _full_information(sample)),
        "Direct": _fit(recipe, unweighted(records)),
        "IPW (Γ = 1)": recipe.model(task, ipw),
        "Robust, Γ = e^γ (e at γ = 0)": recipe.model(task, robust),
    }
    least = float(np.mean(sample.adverse & ~sample.treated)) + _BASE_RATE_MARGIN
    most = float(np.mean(sample.adverse | sample.treated)) - _BASE_RATE_MARGIN
    for words, error in _BASE_RATE_ERRORS.items():
        rate = float(np.clip(sample.adverse.mean() + error, least, most))
        options = replace(records.options, propensity=records.propensity.values, base_rate=rate)
        name = f"Base rate {words}, Γ = {_BASE_RATE_GAMMA}"
        cards[name] = _fit(recipe, _observe(sample, options), _BASE_RATE_GAMMA)
    for name, card in cards.items():
        yield name, log_odds_of(card, sample.X_test)


def _options(sample: Sample) -> Options:
    solver = "search" if sample.settings.mode == "cards" else "bundle"
    return Options(solver=solver, random_state=sample.settings.seed, n_jobs=1)


def _observe(sample: Sample, options: Options) -> Records:
    outcome = np.where(sample.treated, np.nan, sample.adverse)
    return Records.prepare(sample.X, outcome, sample.treated, options)


def _full_information(sample: Sample) -> Records:
    return Records.prepare(sample.X, sample.adverse, None, _options(sample))


def _fit(recipe: Recipe[ModelT], records: Records, gamma: float = 1.0) -> ModelT:
    task = recipe.task(records, Clock())
    return recipe.model(task, task.solve(gamma, Clock()))
