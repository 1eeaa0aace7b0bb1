import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Binary, Constraint, Integers, Reals, SOSConstraint, Var
from scipy.special import expit

from riskscore import RiskScoreError, fit_risk_score, fit_scorecard
from riskscore.coefficients import (
    AtMostOne,
    BoundedInteger,
    CardinalitySparse,
    CoefficientSet,
    Continuous,
    Forbid,
    Implies,
    MaxVariables,
    Monotone,
    Require,
    Sign,
)
from riskscore.coefficients.catalogue import Catalogue
from riskscore.coefficients.region import Region
from riskscore.data.lines import AtLeast, Below, Flag
from tests.literal import LiteralSet, all_cards, best_choice, card_choices
from tests.problems import random_data
from tests.solvers.running import on

LINES = (AtLeast("age", 40), AtLeast("age", 65), Flag("smokes"), Flag("insured"))


class EvenTotal(CoefficientSet):
    """Bounds alone cannot settle this set's own variable."""

    def constrain(self, block):
        block.half = Var(domain=Integers)
        block.even = Constraint(expr=sum(block.points.values()) == 2 * block.half)


# Each rule, beside what it means for the points (young, old, smokes, insured).
MEANINGS = [
    (Sign("age", +1), lambda a, b, s, i: a >= 0 and b >= 0),
    (Sign("smokes", -1), lambda a, b, s, i: s <= 0),
    (Monotone("age", -1), lambda a, b, s, i: a <= 0 and b <= 0),
    (Monotone("age"), lambda a, b, s, i: a * b >= 0),
    (Require("insured", "age"), lambda a, b, s, i: i and (a or b)),
    (Forbid("age >= 65"), lambda a, b, s, i: not b),
    (Forbid("age"), lambda a, b, s, i: not (a or b)),
    (AtMostOne("age"), lambda a, b, s, i: not (a and b)),
    (AtMostOne("age", "smokes"), lambda a, b, s, i: not ((a or b) and s)),
    (Implies("smokes", "insured"), lambda a, b, s, i: i or not s),
    (MaxVariables(1), lambda a, b, s, i: bool(a or b) + bool(s) + bool(i) <= 1),
    (Require("insured") & Sign("insured", -1), lambda a, b, s, i: i < 0),
    (EvenTotal(), lambda *points: sum(points) % 2 == 0),
]
CARDS = all_cards(4, 2, 3)


@cache
def people():
    random = np.random.default_rng(3)
    X = pd.DataFrame({
        "age": random.integers(20, 90, 90),
        "smokes": random.integers(0, 2, 90),
        "insured": random.integers(0, 2, 90),
    })  # fmt: skip
    score = 2.5 * (X["age"] >= 65) - 2.5 * (X["age"] >= 40) + 2 * X["smokes"]
    return X, random.random(90) < expit(score), random.random(90) < 0.3, np.full(90, 0.7)


def fit(constraints, **options):
    X, y, treated, propensity = people()
    shape = {"max_points": 2, "sparsity": 3, "binning": {"age": [40, 65]}, "gamma": 1.5}
    given = {"propensity": propensity, "standardize": False, "constraints": constraints}
    return fit_scorecard(X, y, treated, **given, **shape | options)


@cache
def enumerated_optimum(number):
    X, y, treated, propensity = people()
    features = np.column_stack([line.evaluate(X[line.column]) for line in LINES])[~treated]
    cards = [card for card in CARDS if MEANINGS[number][1](*card)]
    literal = LiteralSet(X, y, treated, propensity, 1.5)
    return best_choice(literal, card_choices(features, cards, (0.01, 20)))


@pytest.mark.parametrize(("rule", "meaning"), MEANINGS, ids=lambda each: type(each).__name__)
def test_the_search_reads_each_rule_as_it_is_meant(rule, meaning):
    catalogue = Catalogue(LINES, ("age", "smokes", "insured"), np.ones(4))
    region = Region(BoundedInteger(2) & CardinalitySparse(3) & rule, catalogue)
    cards = all_cards(4, 2, 4)[::3]
    expected = [bool(meaning(*card)) and np.count_nonzero(card) <= 3 for card in cards]
    assert region.allows(cards.astype(float)).tolist() == expected


@on("search", "scip", "gurobi")
@pytest.mark.parametrize("number", range(len(MEANINGS)))
def test_rules_hold_and_solvers_agree_with_enumeration(number, solver):
    rule, meaning = MEANINGS[number]
    card = fit(rule, solver=solver)
    for each in (card, *card.alternatives):
        assert meaning(*(each.points.get(line.text, 0) for line in LINES))
    assert card.certificate.objective == pytest.approx(enumerated_optimum(number), abs=1e-4)
    assert card.certificate.lower_bound <= enumerated_optimum(number) + 1e-7
    assert solver == "search" or card.certificate.status == "optimal"


def test_monotone_turns_round_for_lines_that_read_below():
    catalogue = Catalogue((Below("bp", 60), AtLeast("bp", 90)), ("bp",), np.ones(2))
    region = Region(BoundedInteger(2) & Monotone("bp", -1), catalogue)
    assert region.allows(np.array([[2.0, -1.0], [-1.0, 0.0], [0.0, 1.0]])).tolist() == [1, 0, 0]


@pytest.mark.parametrize("rule", [Sign("age", -1), Monotone("age", -1)], ids=repr)
def test_risk_follows_the_stated_direction_with_automatic_bins(rule):
    card = fit([rule], binning="auto", sparsity=5, solver="search")
    ages = pd.DataFrame({"age": range(20, 90), "smokes": 0, "insured": 0})
    changes = np.diff(card.predict_risk(ages))
    assert changes.max() <= 0 > changes.min()


@on("search", "scip")
def test_rules_hold_for_sparse_real_coefficients(solver):
    data = random_data(4, rows=60, columns=4, binary=False)
    rules = Require("x3") & AtMostOne("x0", "x1") & Sign("x2", +1)
    score = data.score(coefficients=CardinalitySparse(2, 3) & rules, ridge=0, solver=solver)
    choices = [
        (data.features[:, [other, 3]], [(0 if other == 2 else -3, 3), (-3, 3)], np.zeros(2))
        for other in range(3)
    ]
    optimum = best_choice(data.literal(), choices)
    assert score.certificate.objective == pytest.approx(optimum, abs=1e-4)


@on("search", "scip")
def test_a_users_switch_makes_a_set_discrete(solver):
    class NoneOrAtLeastTwo(CoefficientSet):
        def constrain(self, block):
            block.on = Var(domain=Binary)
            block.low = Constraint(expr=block.points["x0"] >= 2 * block.on)
            block.high = Constraint(expr=block.points["x0"] <= 9 * block.on)

    data = random_data(4, rows=60, columns=2, binary=False)
    score = data.score(coefficients=NoneOrAtLeastTwo(), ridge=0, solver=solver)
    choices = [(data.features, [first, (-50, 50)], np.zeros(2)) for first in [(0, 0), (2, 9)]]
    optimum = best_choice(data.literal(), choices)
    assert score.certificate.objective == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(
    ("rules", "at_fault"),
    [
        (
            [Sign("age", 1), Require("smokes"), Forbid("smokes")],
            "Require('smokes'), Forbid('smokes').",
        ),
        ([Require("age", "smokes"), MaxVariables(1)], "Require('age', 'smokes'), MaxVariables(1)."),
        ([Require("age >= 40", "age >= 65", "smokes", "insured")], "CardinalitySparse(sparsity=3"),
        ([Require("smokes"), Sign("smokes", 1), Sign("smokes", -1)], "Sign('smokes', 1), Sign("),
    ],
)
def test_contradictory_rules_are_named_and_innocent_ones_are_not(rules, at_fault):
    with pytest.raises(RiskScoreError) as refusal:
        fit(rules)
    assert at_fault in str(refusal.value)
    assert "Sign('age'" not in str(refusal.value)


def test_contradictory_bounds_on_real_coefficients_are_named():
    with pytest.raises(RiskScoreError, match=r"Continuous\(lower=1.*Sign\('x0', -1\)"):
        random_data(0).score(coefficients=Continuous(lower=1) & Sign("x0", -1))


def test_an_unknown_name_gets_the_nearest_one():
    with pytest.raises(ValueError, match=r"'smoke'.*Did you mean 'smokes'"):
        fit([Forbid("smoke")])


def test_a_line_may_be_named_as_it_is_printed():
    assert "age >= 40" not in fit([Forbid("Age ≥ 40")], solver="search").points


def test_a_nonlinear_row_is_refused():
    class Ball(CoefficientSet):
        def constrain(self, block):
            block.ball = Constraint(expr=sum(p**2 for p in block.points.values()) <= 1)

    with pytest.raises(RiskScoreError, match="'ball' must be linear"):
        fit_risk_score(*people()[:3], coefficients=Ball())


@pytest.mark.parametrize(
    "make",
    [
        lambda: Sign("age", 2),
        lambda: Monotone("age", 0),
        lambda: Require(),
        lambda: Forbid(3),
        lambda: MaxVariables(-1),
        lambda: BoundedInteger(2.5),
        lambda: CardinalitySparse(2, bound=0),
        lambda: Continuous(2, 1),
        lambda: Continuous() & "age",
    ],
)
def test_bad_arguments_are_refused(make):
    with pytest.raises(RiskScoreError):
        make()


def test_sets_pickle_and_compare():
    rules = Require("a", "b") & Sign("a", 1) & CardinalitySparse(3)
    assert pickle.loads(pickle.dumps(rules)) == rules
    assert Require("a") != Forbid("a")


class Own(CoefficientSet):
    def __init__(self, constrain):
        self.state = constrain

    def constrain(self, block):
        self.state(block)


def test_a_later_set_cannot_loosen_an_earlier_one():
    def loosen(block):
        block.points.domain = Reals
        block.points.setlb(-9)
        block.points.setub(9)

    plain, loosened = fit([Forbid("smokes")]), fit([Forbid("smokes"), Own(loosen)])
    assert loosened.points.equals(plain.points)
    assert loosened.certificate.objective == pytest.approx(plain.certificate.objective)


def test_a_fixed_variable_and_a_domain_hold_whatever_follows():
    def fix(block):
        block.points.domain = Binary
        block.points["x2"].fix(1)

    score = random_data(1, rows=120, columns=4).score(coefficients=Own(fix) & BoundedInteger(5))
    assert set(score.coefficients) <= {0, 1}
    assert score.coefficients["x2"] == 1


def test_a_part_that_no_solver_would_read_is_refused():
    def special(block):
        block.one = SOSConstraint(var=block.points, sos=1)

    with pytest.raises(RiskScoreError, match="'one' is a SOSConstraint"):
        fit([Own(special)])


def test_a_row_that_only_looks_like_the_cardinality_row_is_kept():
    def alike(block):
        first, second, third, fourth = block.lines
        points, selected = block.points, block.selected
        body = 2 * selected[first] + 2 * points[fourth] + points[second] - points[third]
        block.alike = Constraint(expr=body <= 4)

    region = Region(BoundedInteger(2) & Own(alike), Catalogue(LINES, (), np.ones(4)))
    assert region.allows(np.array([[1.0, 0, 0, 1], [1, 1, 0, 1]])).tolist() == [True, False]


def test_a_forbidden_real_coefficient_is_not_on_the_card():
    data, sparse = random_data(1, rows=120, columns=4), CardinalitySparse(3) & Forbid("x0")
    assert data.score(coefficients=sparse & Implies("x2", "x0")).coefficients["x2"] == 0
    with pytest.raises(RiskScoreError, match="No coefficients meet"):
        data.score(coefficients=sparse & Require("x0"))


def test_the_default_bound_leaves_room_beside_a_given_one():
    score = random_data(1, columns=1).score(coefficients=Continuous(100) & CardinalitySparse(1))
    assert score.coefficients["x0"] == pytest.approx(100)
