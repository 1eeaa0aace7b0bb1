import inspect
import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from riskscore import RiskScoreError, RiskScoreWarning, fit_risk_score, fit_scorecard
from riskscore.coefficients import Continuous, Forbid
from riskscore.datasets import load_nhefs
from tests.known_answers import SEARCHED
from tests.problems import random_data


@pytest.mark.parametrize("ridge", [0.0, 0.05])
def test_at_gamma_one_the_fit_is_weighted_logistic_regression(ridge):
    data = random_data(0, rows=300, binary=False)
    score = data.score(gamma=1, ridge=ridge)
    spread, untreated = data.X.std(ddof=0).to_numpy(), data.treated == 0
    weights = 1 / data.propensity[untreated] - 1
    weights = (1 + weights * data.treated.sum() / weights.sum()) / 300
    reference = LogisticRegression(C=1 / (ridge or 1e-14), tol=1e-12, max_iter=1000)
    reference.fit(data.features / spread, data.y[untreated], sample_weight=weights)
    assert score.coefficients.to_numpy() == pytest.approx(reference.coef_[0] / spread, abs=1e-5)
    assert score.intercept == pytest.approx(reference.intercept_[0], abs=1e-5)


def test_one_wild_value_does_not_pass_for_convergence():
    data = random_data(1, rows=200, columns=2, binary=False)
    clean = fit_risk_score(data.X[1:], data.y[1:], ridge=0)
    data.X.loc[0, "x0"] = -np.sign(clean.coefficients["x0"]) * 1e8  # On its own side: y[0] is 0.
    wild = fit_risk_score(data.X, data.y, ridge=0).certificate
    assert wild.lower_bound <= clean.certificate.objective * 199 / 200 + 1e-9
    assert wild.status == "optimal"


def test_the_signatures_show_the_shared_arguments():
    defaults = {"gamma": 2.0, "epsilon": "auto", "rationality": True, "solver": "auto", "norm": 2}
    for function in (fit_scorecard, fit_risk_score):
        parameters = inspect.signature(function).parameters
        assert {name: parameters[name].default for name in defaults} == defaults
        assert "Wasserstein radius" in function.__doc__


@pytest.mark.parametrize(("typed", "meant"), [("gama", "gamma"), ("sparsty", "sparsity")])
def test_an_unknown_argument_gets_the_nearest_one(typed, meant):
    with pytest.raises(TypeError, match=f"Did you mean '{meant}'"):
        random_data(0).card(**{typed: 2})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gamma", 0.5),
        ("gamma", np.inf),
        ("gamma", "2"),
        ("epsilon", -1),
        ("epsilon", "none"),
        ("rationality", (1, 0)),
        ("rationality", "yes"),
        ("base_rate", 30),
        ("normalize", "sum"),
        ("norm", 3),
        ("solver", "cplex"),
        ("time_limit", -1),
        ("tolerance", 0),
        ("random_state", 1.5),
        ("max_sites", 1),
        ("n_jobs", 0),
        ("max_points", 0),
        ("sparsity", -1),
        ("scale", 0),
        ("scale", "auto"),
    ],
)
def test_a_bad_argument_is_named_with_its_value(name, value):
    with pytest.raises(RiskScoreError, match=name) as refusal:
        random_data(0).card(**{name: value})
    assert isinstance(refusal.value, ValueError)
    assert repr(value) in str(refusal.value)


@pytest.mark.parametrize("seed", [8, 9, 10])
def test_alternatives_differ_and_carry_their_own_worst_case(seed):
    data = random_data(seed, rows=70, columns=8)
    card = data.card(sparsity=4, gamma=1.3)
    assert 2 <= len(card.alternatives) <= 4
    for first, second in itertools.combinations([card, *card.alternatives], 2):
        assert len(set(first.points.index) ^ set(second.points.index)) >= 2
        assert first.certificate.objective <= second.certificate.objective
    for other in card.alternatives:
        assert other.certificate.objective == pytest.approx(data.true_objective(other), abs=5e-6)


def test_points_have_no_common_factor():
    X = pd.DataFrame({"a": [0, 1] * 50})
    y = (np.arange(100) % 10 < 2) | ((X["a"] == 1) & (np.arange(100) < 60))
    assert fit_scorecard(X, y).points.to_dict() == {"a": 1}


def test_a_gamma_that_wipes_out_the_signal_gives_an_empty_card_that_says_so():
    random = np.random.default_rng(0)
    X, y, treated = random.normal(size=(400, 3)), random.random(400) < 0.4, random.random(400) < 0.6
    card = fit_scorecard(X, y, treated, gamma=20, epsilon=None)
    assert card.points.empty
    assert "Γ = 20" in card.empty_reason


def test_forbidding_every_column_gives_an_empty_card():
    card = random_data(0).card(constraints=Forbid("x0", "x1", "x2"))
    assert card.certificate.status == "optimal"
    assert "rules" in card.empty_reason


def test_progress_goes_to_standard_error(capsys):
    random_data(0).card(progress=True)
    output = capsys.readouterr()
    assert "gap" in output.err
    assert not output.out


def test_the_number_of_threads_does_not_change_the_card():
    one, two = (SEARCHED[0].fit(solver="search", n_jobs=jobs) for jobs in (1, 2))
    assert one.points.equals(two.points)


def test_the_headline_call_on_real_data():
    table = load_nhefs()
    card = fit_scorecard(table.drop(columns=["qsmk", "death"]), table["death"], table["qsmk"])
    assert 1 <= len(card.points) <= 8
    assert card.points.abs().max() <= 5
    person = table.iloc[[0, 0]].assign(age=[30, 70])
    young, old = card.predict_risk(person)
    assert old > 3 * young


def test_a_value_too_wild_for_a_true_bound_is_refused():
    data = random_data(2, rows=120, columns=2, binary=False)
    data.X.loc[1, "x0"] = -1e13
    with pytest.raises(RiskScoreError, match=r"'x0' has a value 1e\+13 away"):
        fit_risk_score(data.X, data.y, ridge=0)


def test_columns_collinear_but_for_rounding_get_a_bound_with_its_radius():
    data = random_data(3, rows=300, columns=2, binary=False)
    noise = 1e-8 * np.random.default_rng(0).normal(size=300)
    X = data.X.assign(total=data.X.sum(axis=1) + noise)
    score = fit_risk_score(X, data.y, ridge=0, coefficients=Continuous(-1e9, 1e9))
    plain = fit_risk_score(data.X, data.y, ridge=0)
    assert score.certificate.coefficient_bound == 1_000
    assert score.certificate.objective == pytest.approx(plain.certificate.objective, abs=1e-5)


def test_a_card_no_better_than_chance_is_warned_of():
    random = np.random.default_rng(0)
    with pytest.warns(RiskScoreWarning, match="no better than chance"):
        fit_scorecard(random.normal(size=(300, 4)), random.random(300) < 0.5, solver="search")


@pytest.mark.parametrize("epsilon", ["auto", 9.0])
def test_a_warm_start_without_transport_finds_the_same_card(epsilon, monkeypatch):
    direct = SEARCHED[0].fit(solver="search", epsilon=epsilon)
    monkeypatch.setattr("riskscore.solvers.local_search.search.FEWEST_ROWS_FOR_WARM_START", 0)
    warm = SEARCHED[0].fit(solver="search", epsilon=epsilon)
    assert warm.certificate.objective == pytest.approx(direct.certificate.objective, abs=1e-4)


def test_an_alternative_has_converged_only_if_it_is_optimal():
    card = random_data(3, rows=300, columns=8).card(gamma=1, sparsity=3, solver="scip")
    assert card.certificate.termination == "converged"
    endings = {(c.certificate.status, c.certificate.termination) for c in card.alternatives}
    assert endings - {("optimal", "converged")} == {("feasible", "local_optimum")}
