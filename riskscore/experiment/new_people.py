"""The methods of our own two tables, which ask how a card of 8 lines does on new people."""

from functools import partial

import numpy as np
from scipy.special import logit
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Floats
from riskscore.data.binning.features import design_matrix, linear_features
from riskscore.data.columns.conforming import conform
from riskscore.data.study.preparation import prepare_study
from riskscore.evaluation.scores.existing_scores import log_odds_of
from riskscore.experiment.methods import Predictions
from riskscore.experiment.protocol import Sample
from riskscore.fit import fit_scorecard
from riskscore.fitting.stages import builder_for
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.shape import CardShape
from riskscore.weighting.weighted_study import WeightedStudy


def scenario_predictions(sample: Sample) -> Predictions:
    """Fit cards under both objectives, beside a constant and a regression on the untreated."""
    untreated = ~sample.treated
    seed, outcome = sample.settings.seed, np.where(untreated, sample.adverse, np.nan)
    yield from baselines(sample)
    card = fit_scorecard(sample.X, sample.adverse, solver="search", random_state=seed)
    yield "Card that saw every outcome", log_odds_of(card, sample.X_test)

    given = {"propensity": "logistic", "solver": "search", "random_state": seed}
    weighted = WeightedStudy.of(sample.X, outcome, sample.treated, FitSpec.of(given, CardShape))
    for objective, names in (
        ("worst_case", {1: "IPW", 4: "Worst case, Γ = 4"}),
        ("regret", {2: "Regret, Γ = 2", 4: "Regret, Γ = 4"}),
    ):
        own = weighted.changed(objective=objective)
        builder = builder_for(own.spec)
        encoded = builder.encode(own, Clock())
        for gamma, name in names.items():
            model = builder.build(builder.solve(encoded, gamma, Clock()))
            yield name, log_odds_of(model, sample.X_test)


def size_predictions(sample: Sample) -> Predictions:
    """Fit cards where nobody is treated, beside a constant and a regression."""
    yield from baselines(sample)
    fit = partial(fit_scorecard, solver="search", random_state=sample.settings.seed)
    for name, objective in (
        ("Card, the paper's objective", "worst_case"),
        ("Card, regret", "regret"),
    ):
        yield name, log_odds_of(fit(sample.X, sample.adverse, objective=objective), sample.X_test)


def baselines(sample: Sample) -> Predictions:
    """Fit a constant and a ridge regression to the untreated."""
    adverse = sample.adverse[~sample.treated]
    yield "Constant", np.full(len(sample.X_test), logit(adverse.mean()))
    yield "Ridge regression", _tuned_ridge(sample)


def _tuned_ridge(sample: Sample) -> Floats:
    """Regress on all the standardised columns, with the ridge chosen by five-fold log loss."""
    adverse = sample.adverse[~sample.treated]
    study = prepare_study(sample.X[~sample.treated], adverse)
    lines = [line for line in linear_features(study) if np.ptp(design_matrix([line], study.frame))]
    train = design_matrix(lines, study.frame)
    test = design_matrix(lines, conform(sample.X_test, study.schema, {x.column for x in lines}))
    scaler = StandardScaler().fit(train)
    model = LogisticRegression(solver="newton-cholesky")
    search = GridSearchCV(model, {"C": np.logspace(-3, 2, 11)}, scoring="neg_log_loss")
    search.fit(scaler.transform(train), adverse)
    return np.asarray(search.decision_function(scaler.transform(test)))
