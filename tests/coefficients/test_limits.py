"""Allowed points, costs and parity, and a user's own domains, against enumeration."""

import signal
from itertools import count

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import Constraint, RangeSet, Reals, Set, SOSConstraint, Var
from pyomo.gdp import Disjunction
from scipy import sparse

from riskscore import fit_scorecard, load
from riskscore._utils.stopping import Clock, Stopped
from riskscore.cli.rules_file import read_rules
from riskscore.coefficients import (
    AllowedPoints,
    BoundedInteger,
    CoefficientSet,
    CostBudget,
    Forbid,
    GroupParity,
)
from riskscore.coefficients.linear import LinearSystem
from riskscore.coefficients.saved import from_calls
from riskscore.comparison.bank import simulated_survey
from riskscore.errors import InputError, SolverError
from tests.literal import all_cards, best_choice, card_choices
from tests.problems import random_data

DATA = random_data(3, rows=60, columns=3, binary=True)
SURVEY, OUTCOME, TREATED, _ = simulated_survey(rows=400, questions=22, sparsity=5, seed=0)

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


class Own(CoefficientSet):
    def __init__(self, state):
        self.state = state

    def constrain(self, block):
        self.state(block)


def with_domain(values):
    def state(block):
        for points in block.points.values():
            points.domain = values()

    return Own(state)


def points_of(model):
    terms = {line.text: weight for line, weight in model.formula.terms}
    return np.array([terms.get(name, 0) for name in DATA.X])


def optimum(cards, scale):
    return best_choice(DATA.literal(), card_choices(DATA.features, cards, (scale, scale)))


@pytest.mark.parametrize(
    "solver", ["auto", "search", "scip", "gurobi", "mosek stand-in"], indirect=True
)
@pytest.mark.parametrize(
    ("own", "allowed"),
    [
        (with_domain(lambda: Set(initialize=[-5, 0, 1, 5])), {-5, 0, 1, 5}),
        (with_domain(lambda: RangeSet(-4, 4, 4)), {-4, 0, 4}),
        (with_domain(lambda: {-3, 0.5, 2}), {-3, 2}),
        (AllowedPoints([-5, -1, 1, 4]) & with_domain(lambda: {-5, 0, 1, 2}), {-5, 0, 1}),
    ],
)
def test_a_domain_with_gaps_is_honoured(solver, own, allowed):
    card = DATA.card(constraints=own, scale=0.3, solver=solver)
    best = optimum([c for c in all_cards(3, 5, 3) if set(c) <= allowed], 0.3)
    assert set(points_of(card)) <= allowed
    assert card.certificate.objective == pytest.approx(best, abs=1e-4)
    assert card.certificate.lower_bound <= best + 1e-7


def test_a_later_set_keeps_an_earlier_domain():
    own = with_domain(lambda: {-2, 0, 2}) & BoundedInteger(3)
    assert set(points_of(DATA.score(coefficients=own, ridge=0))) <= {-2, 0, 2}


def test_real_coefficients_take_a_finite_domain():
    values = [-1.5, -0.25, 0.75]
    score = DATA.score(coefficients=with_domain(lambda: values), ridge=0, solver="scip")
    cards = np.array(np.meshgrid(values, values, values)).reshape(3, -1).T
    assert np.abs(points_of(score)[:, None] - values).min(axis=1).max() < 1e-6
    assert score.certificate.objective == pytest.approx(optimum(cards, 1.0), abs=1e-4)


def test_the_domain_of_a_sets_own_variable_is_honoured():
    def state(block):
        block.sum = Var(domain={-7, 7})
        block.adds_up = Constraint(expr=sum(block.points.values()) == block.sum)

    assert abs(DATA.card(constraints=Own(state)).points.sum()) == 7


def _in_sos(block):
    block.odd = SOSConstraint(var=block.points, sos=1)


def _in_disjunction(block):
    block.odd = Disjunction(expr=[[block.points["x0"] >= 2], [block.points["x1"] >= 2]])


def _with_rays(block):
    block.odd = Var(domain=Reals - RangeSet(1, 2, 0))


@pytest.mark.parametrize("state", [_in_sos, _in_disjunction, _with_rays])
def test_what_cannot_be_honoured_is_refused_by_name(state):
    with pytest.raises(InputError, match=r"odd.*binary variables"):
        DATA.card(constraints=Own(state))


def test_a_model_is_checked_against_a_new_statement_of_the_set():
    calls = count()

    def state(block):
        block.row = Constraint(expr=block.points["x0"] == (-5 if next(calls) < 2 else 5))

    with pytest.raises(SolverError, match="states the same thing each time"):
        DATA.card(constraints=Own(state), solver="search")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    domain=st.sets(st.integers(-3, 3), min_size=2),
    factors=st.lists(st.sampled_from([0.0, 1.0, -1.0, 0.37, -0.74, 2.5]), min_size=3, max_size=3),
    choice=st.integers(0, 400),
    width=st.sampled_from([0.0, 0.0, 0.5]),
)
def test_random_sets_give_their_best_member(domain, factors, choice, width):
    cards = [card for card in all_cards(3, 3, 3) if set(card) <= domain]
    level = float(cards[choice % len(cards)] @ factors)

    def state(block):
        for points in block.points.values():
            points.domain = domain
        total = sum(a * b for a, b in zip(factors, block.points.values(), strict=True))
        block.row = Constraint(expr=(level - width, total, level + width))

    card = DATA.card(constraints=Own(state), scale=0.5, max_points=3, gamma=1)
    members = [own for own in cards if abs(own @ factors - level) <= width + 1e-9]
    best = best_choice(DATA.literal(gamma=1), card_choices(DATA.features, members, (0.5, 0.5)))
    assert any(np.array_equal(points_of(card), own) for own in members)
    assert card.certificate.lower_bound <= best + 1e-7
    assert card.certificate.objective == pytest.approx(best, abs=1e-4)


def test_an_equality_with_real_factors_does_not_hold_up_a_fit():
    factors = np.random.default_rng(0).normal(size=22)

    def state(block):
        total = sum(a * b for a, b in zip(factors, block.points.values(), strict=True))
        block.equal = Constraint(expr=total == 0)

    own = {"binning": None, "constraints": Own(state), "solver": "search"}
    card = fit_scorecard(SURVEY, OUTCOME, **own)
    assert card.points.reindex(SURVEY.columns, fill_value=0) @ factors == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("how", ["time limit", "Ctrl-C"])
def test_highs_obeys_the_clock(how):
    """A market split problem of this size is far beyond any solver."""
    rows = np.random.default_rng(0).integers(100, size=(7, 60)).astype(float)
    halves = rows.sum(axis=1) // 2
    sides = sparse.csr_array(np.vstack([rows, -rows])), np.append(halves, -halves)
    system = LinearSystem(*sides, np.zeros(60), np.ones(60), np.ones(60, dtype=bool))
    clock = Clock(0.1 if how == "time limit" else None)
    with clock.in_force(), clock.catching_interrupts():
        if how == "Ctrl-C":
            signal.raise_signal(signal.SIGINT)
        with pytest.raises(Stopped):
            system.solution()


def test_a_column_is_paid_for_once():
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.normal(size=(800, 3)), columns=["lactate", "scan", "age"])
    y = random.random(800) < 1 / (1 + np.exp(-X @ [2.0, 1.0, 1.0]))
    budget = CostBudget({"lactate": 3, "scan": 3}, budget=5)
    columns = [line.column for line in fit_scorecard(X, y, constraints=budget).lines]
    assert set(columns) == {"lactate", "age"}
    assert columns.count("lactate") > 1


def test_parity_holds_over_all_the_weighted_records():
    X = SURVEY.assign(sex=np.where(SURVEY.iloc[:, :8].sum(axis=1) + OUTCOME > 3, "f", "m"))
    weights = 1.0 + np.arange(400) % 3

    def difference(*rules):
        own = {"constraints": [Forbid("sex"), *rules], "sample_weight": weights}
        card = fit_scorecard(X, OUTCOME, TREATED, propensity="logistic", sparsity=4, **own)
        sums = (
            pd.DataFrame({"total": card.total(X) * weights, "n": weights}).groupby(X["sex"]).sum()
        )
        assert card.lines
        return np.ptp(sums["total"] / sums["n"])

    assert difference(GroupParity("sex", within=0.1)) <= 0.1 + 1e-6 < 0.3 < difference()


def test_a_set_sees_each_lines_column_and_values():
    seen = {}

    def state(block):
        seen.update({x: (block.line_column(x), block.line_values(x)) for x in block.lines})

    ages = pd.DataFrame({"age": np.arange(400) % 80})
    fit_scorecard(ages, OUTCOME, TREATED, binning={"age": [47]}, constraints=Own(state))
    assert seen["age >= 47"][0] == "age"
    assert (seen["age >= 47"][1] == (ages["age"] >= 47)).all()


def test_the_sets_come_from_a_rules_file_and_are_saved(tmp_path):
    rules = [AllowedPoints([1, 2, 5]), CostBudget({"x0": 3, "x1": 0.5}, 3), GroupParity("x2", 1.5)]
    (tmp_path / "rules.toml").write_text(
        "[rules]\nallowed_points = [0, 1, 2, 5]\nbudget = 3\n"
        "costs = { x0 = 3, x1 = 0.5 }\nparity = { x2 = 1.5 }\n"
    )
    assert read_rules(tmp_path / "rules.toml") == {"constraints": rules}
    DATA.card(constraints=rules).save(tmp_path / "card.json")
    assert from_calls(load(tmp_path / "card.json").spec.arguments["constraints"]) == rules


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda: AllowedPoints([0.5, 1]), "whole numbers"),
        (lambda: AllowedPoints([]), "whole numbers"),
        (lambda: AllowedPoints([1, 10]), "beyond max_points=5"),
        (lambda: CostBudget({"x0": -1}, 2), "cost of 'x0'"),
        (lambda: CostBudget({"x9": 1}, 2), "names 'x9'"),
        (lambda: GroupParity("sex", 0.1), "'sex', which is not a column"),
    ],
)
def test_a_bad_limit_is_named(rule, message):
    with pytest.raises(InputError, match=message):
        DATA.card(constraints=rule())
