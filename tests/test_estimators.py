import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.ensemble import BaggingClassifier, StackingClassifier, VotingClassifier
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from riskscore import (
    RiskScoreClassifier,
    RiskScoreError,
    RiskScoreWarning,
    ScorecardClassifier,
    audit,
    fit_risk_score,
    fit_scorecard,
)
from riskscore.errors import InputError
from riskscore.evaluation import ObservationalScorer
from tests.evaluation.people import people

MESSY, CLEAN = people(240, messy=True), people(240)
CARD = {"sparsity": 2, "solver": "search", "propensity": "logistic"}
OLD_CHECKS = tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 9)
SCORER = ObservationalScorer(propensity="logistic")


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
@parametrize_with_checks([RiskScoreClassifier(), ScorecardClassifier(**CARD)])
def test_passes_scikit_learns_checks(estimator, check):
    if "sample_weight_equivalence" in repr(check) and OLD_CHECKS:
        pytest.skip("this version gives a binary classifier different labels in the two fits")
    check(estimator)


@pytest.mark.parametrize(
    ("kind", "fit", "arguments"),
    [(ScorecardClassifier, fit_scorecard, CARD), (RiskScoreClassifier, fit_risk_score, {})],
)
def test_is_the_function_on_messy_data(kind, fit, arguments):
    y = MESSY.y.map({0: "well", 1: "dead"})
    treatment = MESSY.treatment.map({0: "waiting", 1: "housed"})
    arguments = arguments | {"adverse": "dead", "untreated": "waiting", "gamma": 3}
    estimator = kind(**arguments).fit(MESSY.X, y, treatment)
    risks = fit(MESSY.X, y, treatment, **arguments).predict_risk(MESSY.X)

    assert estimator.classes_.tolist() == ["dead", "well"]
    assert estimator.predict_proba(MESSY.X)[:, 0] == pytest.approx(risks)
    assert set(estimator.predict(MESSY.X[risks < 0.49])) == {"well"}
    right = estimator.predict(MESSY.X) == y
    assert estimator.score(MESSY.X, y, treatment=treatment) == right[MESSY.untreated].mean()
    assert ObservationalScorer()(estimator, MESSY.X, y, treatment) < 0


def test_with_treatment_the_adverse_class_is_never_guessed():
    with pytest.raises(InputError, match="Name the adverse one"):
        RiskScoreClassifier().fit(CLEAN.X, 2 * CLEAN.y - 1, CLEAN.treatment)


def test_the_scorer_weights_the_untreated_to_the_population():
    estimator, rows = RiskScoreClassifier().fit(*CLEAN.data), CLEAN.untreated
    chances = estimator.predict_proba(CLEAN.X[rows])
    expected = log_loss(CLEAN.y[rows], chances, sample_weight=CLEAN.weights)
    nominal, robust = (ObservationalScorer(g, propensity=CLEAN.propensity) for g in (1, 2))

    for treated_outcome in (np.nan, 0, 1):
        y = CLEAN.y.fillna(treated_outcome)
        assert nominal(estimator, CLEAN.X, y, CLEAN.treatment) == pytest.approx(-expected)
    worst = audit(estimator.model_, *CLEAN.data, propensity=CLEAN.propensity).objective
    assert robust(estimator, *CLEAN.data) == pytest.approx(-worst)


def test_a_lost_treatment_is_noticed():
    estimator, y = RiskScoreClassifier().fit(*CLEAN.data), CLEAN.y.fillna(0)
    with pytest.raises(InputError, match="enable_metadata_routing"):
        SCORER(estimator, CLEAN.X, y)
    with pytest.warns(RiskScoreWarning, match="scored without one"):
        estimator.score(CLEAN.X, y)


@pytest.mark.usefixtures("routing")
def test_cross_validation_routes_the_treatment():
    estimator, folds = ScorecardClassifier(**CARD), KFold(2)
    params = {"treatment": MESSY.treatment}
    scores = cross_val_score(estimator, MESSY.X, MESSY.y, cv=folds, scoring=SCORER, params=params)
    for score, rows in zip(scores, folds.split(MESSY.X), strict=True):
        train, test = ([part.iloc[own] for part in MESSY.data] for own in rows)
        assert score == pytest.approx(SCORER(clone(estimator).fit(*train), *test))


@pytest.mark.usefixtures("routing")
def test_a_search_over_a_pipeline_routes_the_treatment():
    pipeline = make_pipeline(StandardScaler(), RiskScoreClassifier(propensity="logistic"))
    grid = {"riskscoreclassifier__ridge": [100, 0.01]}
    search = GridSearchCV(pipeline, grid, cv=KFold(2), scoring=SCORER, error_score="raise")
    model = search.fit(CLEAN.X, CLEAN.y, treatment=CLEAN.treatment).best_estimator_[-1]
    assert model.ridge == 0.01
    assert model.model_.study.untreated == CLEAN.untreated.sum()


def test_rows_are_never_paired_wrongly_in_silence():
    X, y, treatment = CLEAN.data
    model = RiskScoreClassifier(propensity="logistic").fit(X, y, treatment)
    for call in (clone(model).fit, model.score, lambda *a, **k: SCORER(model, *a, **k)):
        with pytest.raises(InputError, match="index of y has the labels of X in another order"):
            call(X, y[::-1], treatment=treatment)
    with pytest.warns(RiskScoreWarning, match="index of y differs"):
        relabelled = clone(model).fit(X.reset_index(drop=True), y, treatment)
    assert relabelled.model_.formula == model.model_.formula
    with pytest.raises(InputError, match="inconsistent numbers"):
        model.fit(X, y[1:], treatment)


def test_an_audit_takes_the_labels_of_the_estimator():
    X, y, treatment = CLEAN.data
    arms = np.where(treatment, "housed", "waiting")
    model = ScorecardClassifier(adverse=0, untreated="waiting", **CARD).fit(X, y, arms)
    found = audit(make_pipeline(model), X, y, arms, propensity="logistic")
    assert found.objective == pytest.approx(model.model_.certificate.objective, abs=1e-5)


@pytest.mark.parametrize(
    ("labels", "adverse"), [((2, 1), 1), ((1, 2), 2), (("lived", "died"), "died")]
)
def test_cross_val_predict_keeps_the_adverse_class(labels, adverse):
    rng = np.random.default_rng(0)
    X, treated = rng.normal(size=(300, 2)), rng.random(300) < 0.5
    is_adverse = rng.random(300) < 0.2 + 0.4 * (X[:, 0] > 0)
    options = {"method": "predict_proba", "cv": KFold(2), "params": {"treatment": treated}}
    expected = cross_val_predict(RiskScoreClassifier(), X, is_adverse, **options)[:, 1]
    y, model = np.array(labels)[is_adverse * 1], RiskScoreClassifier(adverse=adverse)
    found = cross_val_predict(model, X, y, **options)[:, sorted(labels).index(adverse)]
    assert found == pytest.approx(expected)
    if adverse != 1:
        with joblib.parallel_config("threading"), pytest.raises(RiskScoreError, match="renumbered"):
            cross_val_predict(model, X, y, **options, n_jobs=2)


def test_n_jobs_and_random_state_are_taken_as_scikit_learn_takes_them():
    X, y = np.arange(40)[:, None] % 7, np.arange(40) % 7 + np.arange(40) % 3 > 4
    model = RiskScoreClassifier(n_jobs=-2, random_state=np.random.RandomState(0)).fit(X, y)
    assert model.predict_proba(X) == pytest.approx(RiskScoreClassifier().fit(X, y).predict_proba(X))


def _ensembles(estimator):
    return [
        BaggingClassifier(estimator, n_estimators=2, random_state=0),
        VotingClassifier([("ours", estimator)], voting="soft"),
        StackingClassifier([("ours", estimator)], cv=2),
    ]


def _ones_and_twos():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    return X, np.where(rng.random(200) < 0.2 + 0.5 * (X[:, 0] > 0), 1, 2)


@pytest.mark.parametrize("ensemble", _ensembles(RiskScoreClassifier(adverse_position=0)))
def test_a_position_names_the_adverse_class_inside_an_ensemble(ensemble):
    X, y = _ones_and_twos()
    with warnings.catch_warnings(action="error", category=RiskScoreWarning):
        inner = ensemble.fit(X, y).estimators_[0]
    assert inner.model_.study.adverse_share == pytest.approx(np.mean(y == 1), abs=0.1)
    assert inner.model_.coefficients.max() > 0.5


@pytest.mark.parametrize("number", range(3))
def test_a_label_that_an_ensemble_may_have_renumbered_is_questioned(number):
    with pytest.warns(RiskScoreWarning, match="adverse=1 is taken as the second.*adverse_position"):
        _ensembles(RiskScoreClassifier(adverse=1))[number].fit(*_ones_and_twos())
    with pytest.raises(InputError, match=r"adverse=2 cannot be found.*adverse_position"):
        _ensembles(RiskScoreClassifier(adverse=2))[number].fit(*_ones_and_twos())


def test_labels_that_cannot_have_been_renumbered_are_not_questioned():
    X, y = _ones_and_twos()
    flags = (y == 1).astype(int)
    cases = (
        (1, y),
        (1, pd.Series(flags)),
        (1, y == 1),
        (1, 1.0 * flags),
        (None, flags),
        (True, flags),
    )
    with warnings.catch_warnings(action="error", category=RiskScoreWarning):
        for adverse, labels in cases:
            assert (
                RiskScoreClassifier(adverse=adverse).fit(X, labels).model_.coefficients.max() > 0.5
            )
    with pytest.raises(InputError, match="not both"):
        RiskScoreClassifier(adverse=1, adverse_position=0).fit(X, y)
