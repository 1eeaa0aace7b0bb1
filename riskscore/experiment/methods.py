"""Every method of the paper's table and of its cards, fitted to one cell's training rows.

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

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.card.risk_score import RiskScore
from riskscore.evaluation.scores.existing_scores import log_odds_of
from riskscore.experiment.baselines import doubly_robust, unweighted
from riskscore.experiment.protocol import Sample
from riskscore.fitting.solving import solve
from riskscore.fitting.stages import builder_for, encode, fit_model
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.shape import CardShape, ScoreShape
from riskscore.weighting.weighted_study import WeightedStudy

Predictions = Iterator[tuple[str, Floats]]
"""Each method's name, with its log-odds on the test rows."""

_LOG_GAMMAS = (1, 2, 3, 4)
_BASE_RATE_GAMMA = 1.3
_BASE_RATE_ERRORS = {"right": 0.0, "5 points low": -0.05, "5 points high": 0.05}
_BASE_RATE_MARGIN = 0.005


def observed_study(sample: Sample) -> WeightedStudy:
    """Weight the training rows as the paper does. The outcomes of the treated are hidden."""
    model = sample.most_accurate_propensity_model()
    return _observe(sample, _spec(sample).changed(propensity=model, normalize="hajek"))


def score_predictions(sample: Sample, weighted: WeightedStudy) -> Predictions:
    """Fit the methods of the paper's table, with real coefficients."""
    builder, X_test = builder_for(weighted.spec), sample.X_test
    encoded, direct = encode(weighted, Clock()), _fit(unweighted(weighted))
    assert isinstance(direct, RiskScore)
    odds_only = encode(weighted.changed(epsilon=None, rationality=False), Clock())
    ipw = solve(encoded, 1.0, Clock())
    coefficients, intercept = doubly_robust(encoded, direct.predict_risk(sample.X))
    baselines: dict[str, Model] = {
        "Full information": _fit(_full_information(sample)),
        "Direct": direct,
        "IPW (Γ = 1)": builder.build(ipw),
        "Doubly robust": replace(
            direct, line_coefficients=tuple(coefficients), intercept=intercept
        ),
    }
    for name, model in baselines.items():
        yield name, log_odds_of(model, X_test)
    for name, own in (("Odds ratio only", odds_only), ("Robust", encoded)):
        solution = ipw
        for power in _LOG_GAMMAS:
            solution = solve(own, math.exp(power), Clock(), start=solution.best.points)
            yield f"{name}, Γ = e^{power}", log_odds_of(builder.build(solution), X_test)


def card_predictions(sample: Sample, weighted: WeightedStudy) -> Predictions:
    """Fit cards of 8 lines. With no confounding the robust one has Γ = e, to show its cost."""
    builder = builder_for(weighted.spec)
    encoded = builder.encode(weighted, Clock())
    ipw = solve(encoded, 1.0, Clock())
    robust = solve(
        encoded, math.exp(float(sample.cell.confounding) or 1.0), Clock(), start=ipw.best.points
    )
    cards: dict[str, Model] = {
        "Full information": _fit(_full_information(sample)),
        "Direct": _fit(unweighted(weighted)),
        "IPW (Γ = 1)": builder.build(ipw),
        "Robust, Γ = e^γ (e at γ = 0)": builder.build(robust),
    }
    least = float(np.mean(sample.adverse & ~sample.treated)) + _BASE_RATE_MARGIN
    most = float(np.mean(sample.adverse | sample.treated)) - _BASE_RATE_MARGIN
    for words, error in _BASE_RATE_ERRORS.items():
        rate = float(np.clip(sample.adverse.mean() + error, least, most))
        tilted = {"propensity": weighted.propensity.values, "base_rate": rate}
        spec = weighted.spec.changed(gamma=_BASE_RATE_GAMMA, **tilted)
        cards[f"Base rate {words}, Γ = {_BASE_RATE_GAMMA}"] = _fit(_observe(sample, spec))
    for name, card in cards.items():
        yield name, log_odds_of(card, sample.X_test)


def _spec(sample: Sample) -> FitSpec:
    shared = {"gamma": 1, "random_state": sample.settings.seed, "n_jobs": 1}
    if sample.settings.mode == "cards":
        return FitSpec.of(shared | {"solver": "search"}, CardShape)
    return FitSpec.of(shared | {"ridge": sample.settings.ridge}, ScoreShape)


def _observe(sample: Sample, spec: FitSpec) -> WeightedStudy:
    outcome = np.where(sample.treated, np.nan, sample.adverse)
    return WeightedStudy.of(sample.X, outcome, sample.treated, spec)


def _full_information(sample: Sample) -> WeightedStudy:
    return WeightedStudy.of(sample.X, sample.adverse, None, _spec(sample))


def _fit(weighted: WeightedStudy) -> Model:
    return fit_model(weighted, Clock())[0]
