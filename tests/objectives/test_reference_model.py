from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

from riskscore import RiskScoreWarning, fit_risk_score, fit_scorecard
from riskscore.objectives.regret import reference as reference_model
from tests.studies import simulated

QUICK = {"objective": "regret", "solver": "search", "propensity": "logistic"}

pytestmark = pytest.mark.filterwarnings("error", "ignore::riskscore.RiskScoreWarning")


@pytest.mark.parametrize(
    ("rows", "shape", "most_loss"),
    [
        (60, {"slopes": [2.5], "noise": 2}, 0.12),
        (100, {"slopes": [0.0] * 120 + [3.0], "noise": 0}, 0.2),
        (8000, {"slopes": [1.3], "level": -6.1}, 0.002),
    ],
    ids=["60 rows", "more columns than rows", "a 0.5% outcome"],
)
def test_awkward_shapes(rows, shape, most_loss):
    study, new = simulated(rows, **shape), simulated(3000, seed=1, **shape)
    card = fit_scorecard(study.X, study.y, **QUICK)
    assert f"x{len(shape['slopes']) - 1}" in {line.column for line in card.lines}
    assert new.excess_loss(card) < most_loss


def test_a_sample_of_a_large_table_keeps_the_level_of_risk(monkeypatch):
    monkeypatch.setattr(reference_model, "_MOST_FOR_OUR_LEARNERS", 300)
    study = simulated(20_000, level=-3)
    fit = partial(fit_risk_score, study.X, study.y, objective="regret", ridge=0)
    scores = [fit(random_state=seed) for seed in range(3)]
    assert max(map(study.excess_loss, scores)) < 0.001
    fits = [score.certificate.reference for score in scores]
    loss, auc = np.mean([(fit.log_loss, fit.auc) for fit in fits], axis=0)
    assert loss == pytest.approx(log_loss(study.y, study.risk), abs=0.02)
    assert auc == pytest.approx(roc_auc_score(study.y, study.risk), abs=0.04)


def test_on_many_rows_the_outcomes_overrule_a_wrong_reference():
    random = np.random.default_rng(0)
    X = random.normal(size=(30_000, 2)).round(1)
    y = random.random(30_000) < expit(X[:, 0] + 2 * (np.abs(X[:, 1]) > 1) - 1)
    plain = fit_scorecard(X, y, solver="search")
    card = fit_scorecard(X, y, outcome_model=LogisticRegression(), **QUICK)
    assert log_loss(y, card.predict_risk(X)) < log_loss(y, plain.predict_risk(X)) + 0.002


def test_a_users_classifier_is_judged_out_of_fold():
    noise = simulated(300, slopes=[0.0])
    for model in (KNeighborsClassifier(1), DummyClassifier()):
        card = fit_scorecard(*noise.data, outcome_model=model, **QUICK)
        assert card.points.empty
        assert card.certificate.reference.model == type(model).__name__


def test_given_risks_that_point_the_wrong_way_are_warned_of():
    study = simulated(300)
    with pytest.warns(RiskScoreWarning, match="no better than a constant"):
        fit_scorecard(*study.data, outcome_model=1 - study.risk, **QUICK)


def test_a_shuffled_outcome_nearly_always_gives_an_empty_card():
    study, random = simulated(250), np.random.default_rng(0)
    cards = [
        fit_scorecard(study.X, random.permutation(study.y), study.treated, **QUICK)
        for _ in range(12)
    ]
    assert sum(card.points.empty for card in cards) >= 11


def test_two_events_are_too_few_to_learn_from():
    X = simulated(80).X
    assert fit_scorecard(X, np.arange(80) < 2, **QUICK).predict_risk(X) == pytest.approx(2 / 80)


def test_a_table_of_counts_is_read_as_people():
    study = simulated(20_000, noise=0)
    people = pd.concat([study.X > 0, pd.Series(study.y, name="y")], axis=1)
    table = people.value_counts().reset_index()
    counted = fit_scorecard(
        table[study.X.columns], table["y"], sample_weight=table["count"], **QUICK
    )
    by_row = fit_scorecard(study.X > 0, study.y, **QUICK)
    assert len(table) == 16
    assert counted.predict_risk(table) == pytest.approx(by_row.predict_risk(table), abs=0.005)


def test_large_survey_weights_do_not_pass_for_a_large_sample():
    noise = simulated(200, slopes=[0.0])
    weights = np.random.default_rng(0).integers(1000, 9000, 200)
    assert fit_scorecard(noise.X, noise.y, sample_weight=weights, **QUICK).points.empty


def test_neither_the_order_of_the_rows_nor_hidden_outcomes_matter():
    study, order = simulated(400), np.random.default_rng(0).permutation(400)
    hidden = np.where(study.treated, 1 - study.y, study.y)
    first = fit_scorecard(*study.data, **QUICK)
    second = fit_scorecard(study.X.iloc[order], hidden[order], study.treated[order], **QUICK)
    assert first.predict_risk(study.X) == pytest.approx(second.predict_risk(study.X), abs=1e-6)


def test_a_small_table_gets_synthetic_rows_and_says_so():
    study = simulated(150)
    card = fit_scorecard(study.X, study.y, **QUICK)
    assert card.certificate.reference.synthetic_rows == 1200
    assert "1,200 synthetic rows" in " ".join(str(card).split())
    assert card.certificate.mean_risk == pytest.approx(card.predict_risk(study.X).mean())


def test_who_was_treated_helps_where_events_are_few():
    random = np.random.default_rng(0)
    X = random.normal(size=(2000, 40))
    log_odds = X @ np.full(40, 0.16)
    y = random.random(2000) < expit(log_odds - 3)
    treated = random.random(2000) < expit(2 * log_odds)
    with_treated = fit_risk_score(X, y, treated, gamma=1, objective="regret")
    alone = fit_risk_score(X[~treated], y[~treated], objective="regret")
    assert with_treated.certificate.reference.has_signal
    assert np.corrcoef(with_treated.total(X), log_odds)[0, 1] > 0.85
    assert with_treated.certificate.reference.log_loss < alone.certificate.reference.log_loss


def test_it_sees_covariates_that_are_barred_from_the_card():
    study = simulated(800)
    alone, helped = (
        fit_scorecard(study.X[["x1"]], study.y, study.treated, covariates=covariates, **QUICK)
        for covariates in (None, study.X[["x0"]])
    )
    assert helped.certificate.reference.auc > alone.certificate.reference.auc + 0.08
