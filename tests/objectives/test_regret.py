"""The regret objective, against references that use none of the package's code."""

import itertools
import json

import numpy as np
import pytest
from pyomo.environ import value
from scipy.optimize import minimize
from scipy.special import entr, expit, rel_entr
from sklearn.linear_model import LogisticRegression

from riskscore import (
    RiskScoreError,
    RiskScoreWarning,
    ScorecardClassifier,
    fit_risk_score,
    fit_scorecard,
    load,
    sensitivity,
)
from riskscore.card.migrations import FORMAT_VERSION
from riskscore.coefficients import CardinalitySparse, Forbid, Require, Sign
from riskscore.instances import scorecard_instance
from tests.formulation.studies import solve_on_scip
from tests.literal import all_cards
from tests.problems import random_data
from tests.solvers.running import on
from tests.studies import simulated

QUICK = {"objective": "regret", "solver": "search", "propensity": "logistic"}


def known(seed, gamma=3.0, columns=3):
    """Return a table, the arguments that give its μ, and each person's interval and best risk."""
    data = random_data(seed, rows=120, columns=columns)
    rows = data.treated == 0
    mu = LogisticRegression().fit(data.X[rows], data.y[rows]).predict_proba(data.X)[:, 1]
    high = mu + (1 - data.propensity) * (np.minimum(gamma * mu, 1 - (1 - mu) / gamma) - mu)
    risks = expit((entr(mu) + entr(1 - mu) - entr(high) - entr(1 - high)) / (high - mu))
    return data, {"objective": "regret", "outcome_model": mu, "gamma": gamma}, (mu, high), risks


def least_loss(design, risks, bounds, weights=None):
    def loss(theta):
        log_odds = design @ theta[:-1] + theta[-1]
        return np.average(np.logaddexp(0, log_odds) - risks * log_odds, weights=weights)

    start = [*(np.clip(0, *pair) for pair in bounds), 0]
    return minimize(loss, start, bounds=[*bounds, (None, None)], tol=1e-13).fun


def best_card(data, risks, cards, weights=None):
    totals = (data.X.to_numpy() @ card for card in cards)
    return min(least_loss(total[:, None], risks, [(0.01, 20)], weights) for total in totals)


@on("search", "auto", "scip", "gurobi", "mosek stand-in", "mosek")
@pytest.mark.parametrize("seed", range(3))
def test_cards_agree_with_enumeration(seed, solver):
    data, arguments, ends, risks = known(seed)
    rules = [[], [Sign("x0", -1)], [Require("x1"), Forbid("x2")]][seed]
    keep = [lambda c: True, lambda c: c[0] <= 0, lambda c: c[1] and not c[2]][seed]
    optimum = best_card(data, risks, filter(keep, all_cards(3, 2, 2)))
    card = data.card(max_points=2, sparsity=2, constraints=rules, solver=solver, **arguments)

    certificate, given = card.certificate, card.predict_risk(data.X)
    assert certificate.objective == pytest.approx(optimum, abs=2e-5)
    assert certificate.lower_bound <= optimum + 1e-7
    assert solver == "search" or certificate.status == "optimal"
    regrets = [rel_entr(end, given) + rel_entr(1 - end, 1 - given) for end in ends]
    assert certificate.worst_case_regret == pytest.approx(np.maximum(*regrets).mean())
    assert certificate.mean_risk == pytest.approx(given.mean())
    assert (certificate.minimised, certificate.epsilon) == ("regret", None)


@on("bundle", "clarabel", "mosek stand-in", "mosek")
def test_real_coefficients_are_the_regression_on_the_risks(solver):
    data, arguments, _, risks = known(4)
    certificate = data.score(ridge=0, solver=solver, **arguments).certificate
    optimum = least_loss(data.X.to_numpy(), risks, [(-50, 50)] * 3)
    assert (certificate.objective, certificate.status) == (
        pytest.approx(optimum, abs=1e-5),
        "optimal",
    )


@on("search", "scip", "gurobi", "mosek stand-in")
def test_best_subset(solver):
    data, arguments, _, risks = known(5, columns=4)
    pairs = map(list, itertools.combinations(range(4), 2))
    optimum = min(least_loss(data.X.to_numpy()[:, pair], risks, [(-50, 50)] * 2) for pair in pairs)
    score = data.score(coefficients=CardinalitySparse(2), ridge=0, solver=solver, **arguments)
    assert score.certificate.objective == pytest.approx(optimum, abs=2e-5)


def test_the_pyomo_instance_has_the_same_optimum():
    data, arguments, _, risks = known(0)
    shape = {"max_points": 2, "sparsity": 2, "binning": None}
    instance = scorecard_instance(
        data.X, data.y, data.treated, **data.as_given, **shape, **arguments
    )
    solve_on_scip(instance)
    optimum = best_card(data, risks, all_cards(3, 2, 2))
    assert value(instance.worst_case_loss) == pytest.approx(optimum, abs=2e-5)


def test_sample_weights_weight_the_people():
    data, arguments, _, risks = known(1)
    weights = np.random.default_rng(0).uniform(0.2, 3, 120)
    card = data.card(max_points=2, sparsity=2, sample_weight=weights, **arguments)
    optimum = best_card(data, risks, all_cards(3, 2, 2), weights)
    assert card.certificate.objective == pytest.approx(optimum, abs=2e-5)


def test_rationality_and_the_base_rate_set_the_mean_risk():
    data, arguments, (mu, _), _ = known(2)

    def mean_risk(**more):
        return data.score(**arguments, **more).certificate.mean_risk

    assert mean_risk(rationality=(0, 0)) == pytest.approx(mu.mean(), abs=1e-3)
    assert mean_risk(rationality=False) < mean_risk() - 0.01
    assert mean_risk(base_rate=mu.mean() + 0.1) == pytest.approx(mu.mean() + 0.1, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"epsilon": 0.5}, "epsilon=0.5 has no meaning"),
        ({"norm": 1}, "norm=1 has no meaning"),
        ({"max_sites": 50}, "max_sites=50 has no meaning"),
        ({"normalize": "hajek"}, "normalize='hajek' has no meaning"),
        ({"objective": "regert"}, "Did you mean 'regret'"),
        ({"objective": "worst_case", "outcome_model": LogisticRegression()}, "needs objective="),
        ({"outcome_model": "forest"}, "outcome_model must be"),
        ({"outcome_model": LogisticRegression}, "an instance"),
        ({"outcome_model": np.full(50, 1.5)}, "from 0 to 1"),
        ({"outcome_model": np.full(49, 0.5)}, "49 rows"),
        ({"sparsity": "few"}, "'auto' or a whole number"),
        ({"single_turn": "yes"}, "single_turn must be"),
    ],
)
def test_an_argument_that_cannot_be_honoured_is_refused(arguments, message):
    with pytest.raises(RiskScoreError, match=message):
        random_data(0).card(**{"objective": "regret"} | arguments)


@pytest.mark.filterwarnings("ignore:The card is likely overfitted")
def test_on_few_rows_it_beats_the_papers_card_on_new_people():
    new, losses = simulated(4000, noise=8, seed=99), {"regret": [], "worst_case": []}
    for seed, objective in itertools.product(range(3), losses):
        few = simulated(150, noise=8, seed=seed)
        card = fit_scorecard(few.X, few.y, objective=objective, solver="search")
        losses[objective].append(new.excess_loss(card))
    assert np.mean(losses["regret"]) < 0.08 < 0.16 < np.mean(losses["worst_case"])


def test_under_confounding_it_corrects_the_level_and_keeps_the_spread():
    study = simulated(2500, hidden=1.2)
    plain, robust = (fit_scorecard(*study.data, gamma=gamma, **QUICK) for gamma in (1, 4))
    assert plain.certificate.mean_risk < study.risk.mean() - 0.05
    assert robust.certificate.mean_risk == pytest.approx(study.risk.mean(), abs=0.03)
    assert np.corrcoef(robust.predict_risk(study.X), study.risk)[0, 1] > 0.93


def test_with_no_time_a_card_still_comes_back():
    with pytest.warns(RiskScoreWarning, match="stopped after 1 of the 5 models"):
        card = fit_scorecard(*simulated(400).data, time_limit=0, **QUICK)
    assert card.certificate.status == "time_limit"
    assert card.certificate.lower_bound <= card.certificate.objective


def test_the_card_says_what_was_minimised_and_survives_its_file(tmp_path):
    card = fit_scorecard(*simulated(600).data, risk_ranges=True, **QUICK)
    certificate, printed = card.certificate, " ".join(str(card).split())
    assert "the least-regret risk" in printed
    assert f"at most {certificate.worst_case_regret:.4f} (the worst-case regret)" in printed
    assert f"untreated is {certificate.reference.log_loss:.3f}" in printed
    assert "worst-case log loss" not in printed
    assert all(other.certificate.worst_case_regret > 0 for other in card.alternatives)
    card.save(tmp_path / "card.json")
    assert load(tmp_path / "card.json") == card
    assert json.loads((tmp_path / "card.json").read_bytes())["version"] == FORMAT_VERSION

    table = card.risk_table()
    assert (table["risk_low"] < table["risk"]).all()
    assert (table["risk"] < table["risk_high"]).all()
    assert all(table[end].is_monotonic_increasing for end in ("risk_low", "risk_high"))


def test_the_estimator_and_sensitivity_give_the_same_cards():
    study = simulated(500)
    card = fit_scorecard(*study.data, gamma=3, sparsity=3, **QUICK)
    assert (
        ScorecardClassifier(gamma=3, sparsity=3, **QUICK)
        .fit(*study.data)
        .model_.points.equals(card.points)
    )
    result = sensitivity(*study.data, gammas=[1, 3], sparsity=3, **QUICK)
    assert result.models[3].certificate.objective == pytest.approx(
        card.certificate.objective, abs=1e-4
    )
    assert result.table["worst_case_regret"].is_monotonic_increasing
    assert result.table["worst_case_loss"][3] > card.certificate.objective
    assert "Worst-case regret" in str(result)
    score = fit_risk_score(*study.data, objective="regret")
    assert np.sign(score.coefficients[:3]).tolist() == [1, -1, 1]
