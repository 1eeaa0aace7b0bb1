"""A whole intercept, as in RiskSLIM, and none, as in the paper."""

import numpy as np
import pytest
from pyomo.environ import SolverFactory, value
from sklearn.linear_model import LogisticRegression

from riskscore import fit_risk_score, fit_scorecard, load
from riskscore.errors import InputError
from riskscore.instances import from_solution, scorecard_instance
from tests.literal import all_cards, best_choice, card_choices, with_intercepts
from tests.problems import random_data
from tests.solvers.running import on

DATA = random_data(5, rows=60, columns=3)
CARD = {"max_points": 2, "sparsity": 2, "scale": 0.8}

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def optimum(kind):
    choices = card_choices(DATA.features, all_cards(3, 2, 2), (0.8, 0.8))
    return best_choice(literal := DATA.literal(), with_intercepts(literal, choices, kind))


@on("auto", "scip", "gurobi", "mosek stand-in")
@pytest.mark.parametrize("kind", ["integer", "none"])
def test_a_card_is_the_best_with_such_an_intercept(solver, kind, tmp_path):
    card = DATA.card(intercept=kind, solver=solver, **CARD)
    assert card.intercept == (0.8 * round(card.intercept / 0.8) if kind == "integer" else 0)
    assert card.certificate.status == "optimal"
    assert card.certificate.objective == pytest.approx(optimum(kind), abs=1e-4)
    assert card.certificate.objective > DATA.card(**CARD).certificate.objective + 1e-3
    card.save(tmp_path / "card.json")
    assert load(tmp_path / "card.json").spec.arguments["intercept"] == kind


@pytest.mark.parametrize("kind", ["integer", "none"])
def test_the_pyomo_model_has_the_same_optimum(kind):
    study = DATA.X, DATA.y, DATA.treated
    instance = scorecard_instance(*study, intercept=kind, **DATA.as_given, **CARD)
    SolverFactory("scip_direct").solve(instance)
    assert value(instance.objective) == pytest.approx(optimum(kind), abs=1e-4)
    assert from_solution(instance).certificate.objective == pytest.approx(optimum(kind), abs=1e-4)


@on("bundle", "clarabel")
def test_with_no_intercept_a_score_is_scikit_learns(solver):
    data = random_data(1, rows=200, binary=False)
    X = data.X + 1
    plain = LogisticRegression(C=1e12, fit_intercept=False, tol=1e-10).fit(X, data.y)
    score = fit_risk_score(X, data.y, intercept="none", ridge=0, solver=solver)
    assert score.intercept == 0
    assert score.coefficients.to_numpy() == pytest.approx(plain.coef_[0], abs=1e-3)


@pytest.mark.parametrize("given", [{}, {"time_limit": 0}, {"sparsity": 0}, {"sparsity": "auto"}])
def test_every_way_out_of_a_fit_keeps_the_intercept_whole(given):
    card = DATA.card(intercept="integer", scale=0.3, **given)
    for each in (card, *card.alternatives):
        assert each.intercept == 0.3 * round(each.intercept / 0.3)


def test_a_table_with_no_line_gets_the_best_whole_intercept():
    card = fit_scorecard(np.ones((100, 1)), np.arange(100) < 10, intercept="integer", scale=1)
    assert (card.intercept, card.certificate.status) == (-2, "optimal")


def test_a_whole_intercept_needs_whole_points_at_a_fixed_scale():
    with pytest.raises(InputError, match="needs a fixed scale"):
        DATA.card(intercept="integer")
    with pytest.raises(InputError, match="Add BoundedInteger"):
        DATA.score(intercept="integer")
