"""One bank of problems, on every solver. MOSEK runs through its stand-in, and also if licensed."""

import numpy as np
import pytest
from scipy.optimize import minimize

from riskscore.coefficients import BoundedInteger, CardinalitySparse, Continuous
from tests.coefficients.own_sets import SizeBudget
from tests.known_answers import CARDS, CONTINUOUS, SEARCHED, read_case_table
from tests.literal import all_cards, best_choice, card_choices
from tests.problems import Data, random_data
from tests.solvers.running import on

MOSEK = ["mosek stand-in", "mosek"]
CONVEX = ["bundle", "clarabel", *MOSEK]
PROVING = ["auto", "scip", "gurobi", *MOSEK]


def assert_certified(model, optimum, solver, tolerance):
    certificate = model.certificate
    assert certificate.objective == pytest.approx(optimum, abs=2e-5)
    assert certificate.lower_bound <= optimum + 2e-6
    if solver != "search":
        assert certificate.status == "optimal"
        assert 0 <= certificate.gap <= tolerance
    assert certificate.solver == ("search+scip" if solver == "auto" else solver)


@on(*CONVEX)
@pytest.mark.parametrize("case", CONTINUOUS, ids=str)
def test_continuous_answers(case, solver):
    assert_certified(case.fit(solver=solver), case.objective, solver, 1e-5)


@on("search", *PROVING)
@pytest.mark.parametrize("case", CARDS, ids=str)
def test_enumerated_cards(case, solver):
    card = case.fit(solver=solver)
    assert_certified(card, case.objective, solver, 1e-4)
    assert len(card.points) <= case.arguments["sparsity"]
    assert card.points.abs().max() <= case.arguments["max_points"]


@on("search", "auto", "scip", "gurobi", "mosek")
@pytest.mark.parametrize("case", SEARCHED, ids=str)
def test_five_lines_from_twelve(case, solver):
    assert_certified(case.fit(solver=solver), case.objective, solver, 1e-4)


def test_the_objective_is_that_of_the_card_as_printed():
    X, *rest = read_case_table("mostly_adverse")
    data = Data(X, *(column.to_numpy() for column in rest))
    card = data.card(max_points=3, sparsity=3)
    assert card.certificate.objective == pytest.approx(data.true_objective(card), abs=1e-8)


@on(*CONVEX)
def test_bounded_coefficients(solver):
    data = random_data(3, binary=False)
    score = data.score(coefficients=Continuous(0.1, 0.4), ridge=0, solver=solver)
    optimum = best_choice(data.literal(), [(data.features, [(0.1, 0.4)] * 3, np.zeros(3))])
    assert_certified(score, optimum, solver, 1e-5)
    assert score.coefficients.between(0.1, 0.4).all()


@on("search", *PROVING)
def test_best_subset_with_a_ridge(solver):
    data = random_data(4, columns=4, binary=False)
    score = data.score(coefficients=CardinalitySparse(2), ridge=0.05, solver=solver)
    ridge = 0.05 * data.X.var(ddof=0).to_numpy()
    pairs = [card == 1 for card in all_cards(4, 1, 2) if card.sum() == 2]
    choices = [(data.features[:, pair], [(-50, 50)] * 2, ridge[pair]) for pair in pairs]
    assert_certified(score, best_choice(data.literal(), choices), solver, 1e-4)
    assert np.count_nonzero(score.coefficients) <= 2
    assert score.certificate.coefficient_bound == 40


@on("search", *PROVING)
def test_a_users_set_of_integers(solver):
    data = random_data(6)
    score = data.score(coefficients=BoundedInteger(3) & SizeBudget(2), ridge=0, solver=solver)
    cards = [card for card in all_cards(3, 3, 3) if np.abs(card).sum() <= 2]
    optimum = best_choice(data.literal(), card_choices(data.features, cards, (1, 1)))
    assert_certified(score, optimum, solver, 1e-4)
    assert score.coefficients.abs().sum() <= 2


@on(*CONVEX)
def test_a_users_set_of_reals(solver):
    data = random_data(6, rows=80, binary=False)
    score = data.score(coefficients=SizeBudget(0.7), ridge=0, gamma=1, solver=solver)
    literal = data.literal(1.0)
    optimum = minimize(
        lambda x: literal.nominal @ literal.losses(data.features @ (x[:3] - x[3:6]) + x[6]) / 80,
        np.zeros(7),
        bounds=[(0, None)] * 6 + [(None, None)],
        constraints={"type": "ineq", "fun": lambda x: 0.7 - x[:6].sum()},
        tol=1e-12,
    ).fun
    assert_certified(score, optimum, solver, 1e-5)
    assert score.coefficients.abs().sum() == pytest.approx(0.7, abs=1e-4)
