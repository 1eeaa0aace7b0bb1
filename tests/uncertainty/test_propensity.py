import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from riskscore import fit_risk_score
from riskscore.data.study.preparation import prepare_study
from riskscore.errors import InputError, RiskScoreWarning
from riskscore.spec.confounding import PROPENSITY_MODELS
from riskscore.uncertainty.propensity import estimate_propensity, fit_propensity_model

pytestmark = pytest.mark.filterwarnings("error")

ROWS = 1500
RNG = np.random.default_rng(0)
X = RNG.normal(size=(ROWS, 4))
DRAW = RNG.random(ROWS)
WEIGHTS = RNG.integers(1, 4, ROWS).astype(float)
LINEAR = expit(0.5 + X[:, 0] - 0.5 * X[:, 1])
CURVED = expit(2 - 2 * X[:, 0] ** 2)


def study_of(truth, table=X, rows=slice(None), **options):
    return prepare_study(table[rows], (X[:, 3] > DRAW[::-1])[rows], (truth < DRAW)[rows], **options)


@pytest.mark.filterwarnings("ignore:These columns")
@pytest.mark.parametrize(
    ("name", "truth", "chosen"),
    [
        ("auto", LINEAR, {"logistic"}),
        ("auto", CURVED, {"boosting"}),
        ("paper", CURVED, {"boosting", "svm"}),
        ("svm", CURVED, {"svm"}),
        ("boosting", LINEAR, {"boosting"}),
        ("boosting", np.full(ROWS, 0.7), {"boosting"}),
    ],
)
def test_estimates_are_near_the_truth(name, truth, chosen):
    propensity = estimate_propensity(study_of(truth), name, 0)
    assert propensity.model in chosen
    assert np.abs(propensity.values - truth).mean() < 0.08


@pytest.mark.parametrize(
    "model", ["logistic", LogisticRegression(tol=1e-8), make_pipeline(LogisticRegression(tol=1e-8))]
)
def test_models_see_standardised_covariates_and_the_weights(model):
    study = study_of(LINEAR, X * 50 + 7, sample_weight=WEIGHTS, standardize=False)
    scaled = StandardScaler().fit_transform(X, sample_weight=WEIGHTS)
    reference = LogisticRegression(tol=1e-10).fit(scaled, study.untreated, WEIGHTS / WEIGHTS.mean())
    values = estimate_propensity(study, model, 0).values
    np.testing.assert_allclose(values, reference.predict_proba(scaled)[:, 1], atol=1e-5)
    assert not hasattr(model, "coef_")


@pytest.mark.parametrize("model", [*PROPENSITY_MODELS, RandomForestClassifier(5)])
def test_row_order_units_and_weight_scale_change_nothing(model):
    table, order = X.round(), RNG.permutation(ROWS)
    plain = study_of(CURVED, table, sample_weight=WEIGHTS)
    moved = study_of(CURVED, table * 1000, order, sample_weight=WEIGHTS[order] * 1e-3)
    expected = estimate_propensity(plain, model, 0).values[order]
    np.testing.assert_allclose(estimate_propensity(moved, model, 0).values, expected, atol=1e-9)


@pytest.mark.parametrize("name", PROPENSITY_MODELS)
def test_separable_arms_stay_off_zero_and_one(name):
    model = fit_propensity_model(name, X[:200], X[:200, 0] > 0, np.ones(200), 0)
    estimates = model.predict_proba(X * 100)
    assert 0 < estimates.min() < estimates.max() < 1


@pytest.mark.parametrize("name", PROPENSITY_MODELS)
@pytest.mark.parametrize("columns", [0, 2])
def test_without_information_everyone_gets_the_untreated_share(name, columns):
    covariates = np.full((4, columns), 0.1)
    model = fit_propensity_model(name, covariates, np.arange(4) > 0, np.array([2.0, 1, 1, 1]), 0)
    assert model.predict_proba(covariates)[:, 1] == pytest.approx([0.6] * 4)


@pytest.mark.parametrize("name", ["auto", "paper"])
def test_one_treated_row_is_enough_for_a_choice(name):
    assert fit_propensity_model(name, X[:6], np.arange(6) > 0, np.ones(6), 0).name == "logistic"


def test_given_numbers_are_paired_by_label():
    propensity = estimate_propensity(study_of(LINEAR), pd.Series(LINEAR).iloc[::-1], 0)
    assert propensity.model == "given"
    np.testing.assert_array_equal(propensity.values, LINEAR)


def test_the_chance_of_treatment_given_by_mistake_is_noticed():
    with pytest.warns(RiskScoreWarning, match="1 minus"):
        estimate_propensity(study_of(LINEAR), 1 - LINEAR, 0)


def test_a_classifier_that_cannot_take_weights_says_so():
    with pytest.warns(RiskScoreWarning, match="KNeighborsClassifier takes no sample weights"):
        estimate_propensity(study_of(LINEAR, sample_weight=WEIGHTS), KNeighborsClassifier(), 0)


@pytest.mark.parametrize(
    ("propensity", "message"),
    [
        ("logit", "Did you mean 'logistic'"),
        ("svm", "needs 10 treated"),
        (LinearSVC(), "no predict_proba"),
        (LogisticRegression, r"LogisticRegression\(\)"),
        ([0.5, 0.5, 50], "row 2, starting with 50"),
        ([0, 0.5, 0.5], "0 in row 0"),
        ([0.5, None, 0.5], "missing in row 1"),
        ([0.5], "1 rows but X has 3"),
    ],
)
@pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
def test_refusals_name_the_cause(propensity, message):
    with pytest.raises(InputError, match=message):
        fit_risk_score(X[:3], [0, 1, 0], [0, 0, 1], propensity=propensity)


def test_nobody_treated_needs_no_scikit_learn():
    script = """
import sys
from riskscore.data.study.preparation import prepare_study
from riskscore import fit_risk_score
from riskscore.uncertainty.propensity import estimate_propensity
propensity = estimate_propensity(prepare_study([[1], [2]], [0, 1]), "auto", 0)
print(propensity.model, propensity.values, "sklearn" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout == "none [1. 1.] False\n"


@pytest.mark.filterwarnings("ignore:These columns")
@pytest.mark.parametrize("truth", [LINEAR, CURVED])
@pytest.mark.parametrize("model", PROPENSITY_MODELS)
def test_column_order_changes_nothing(model, truth):
    table = pd.DataFrame({"a": X[:, 0], "b": X[:, 1].round(), "c": X[:, 2] > 0})
    table["d"] = np.resize(["north", "south", "east"], ROWS)
    plain, moved = (
        estimate_propensity(study_of(truth, columns), model, 0)
        for columns in (table, table[["d", "b", "c", "a"]])
    )
    assert moved.model == plain.model
    # The support vector machine's own solver stops at a tolerance of 1e-4.
    slack = 1e-3 if plain.model == "svm" else 1e-4
    np.testing.assert_allclose(moved.values, plain.values, atol=slack)
