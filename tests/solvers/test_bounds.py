"""No bound passes an enumerated optimum. Set RISKSCORE_BOUND_PROBLEMS=2000 for the full run."""

import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

from riskscore import compare
from riskscore.coefficients import (
    AllowedPoints,
    AtMostOne,
    BoundedInteger,
    CardinalitySparse,
    Continuous,
    CostBudget,
    Forbid,
    GroupParity,
    Implies,
    MaxVariables,
    Require,
    Sign,
)
from riskscore.solvers.outer import approximation
from tests.coefficients.own_sets import SizeBudget
from tests.literal import LiteralRegret, all_cards, best_choice, card_choices, with_intercepts
from tests.problems import random_data
from tests.solvers.running import usable, without_search

PROBLEMS = int(os.environ.get("RISKSCORE_BOUND_PROBLEMS", "36"))
DUPLICATES_AT_THEIR_BOUNDS = 183
# Each rule, and the same as a test of a card's points.
RULES = [
    ([], lambda c: True),
    ([Sign("x0", -1), Sign("x1", 1)], lambda c: c[0] <= 0 <= c[1]),
    ([Require("x1")], lambda c: c[1] != 0),
    ([Forbid("x0")], lambda c: c[0] == 0),
    ([AtMostOne("x0", "x1")], lambda c: not (c[0] and c[1])),
    ([Implies("x0", "x2")], lambda c: c[2] or not c[0]),
    ([MaxVariables(1)], lambda c: np.count_nonzero(c) <= 1),
    ([SizeBudget(2)], lambda c: np.abs(c).sum() <= 2),
    ([AllowedPoints([-2, 1])], lambda c: set(c) <= {-2, 0, 1}),
    ([CostBudget({"x0": 2, "x1": 1, "x2": 1.5}, 3)], lambda c: (c[:3] != 0) @ [2, 1, 1.5] <= 3),
]
# Each solver, and whether it has the search and the bounds on supports.
PROVERS = [
    (solver, *aids)
    for solver in ("scip", "gurobi")
    for aids in ((True, True), (False, True), (False, False))
] + [("mosek stand-in", True, True)]

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def awkward_data(seed):
    data = random_data(seed, rows=36, columns=3 + (seed % 11 == 4), binary=seed % 5 != 0)
    if seed % 7 == 1:
        data = replace(data, X=data.X.assign(x2=data.X["x0"]))
    if seed % 7 == 2:
        data = replace(data, X=data.X.assign(x1=data.X["x1"] * data.y))  # It separates.
    if seed % 7 == 3:
        data = data.rows(np.arange(48) % 20)
    return data


def stated(data, random):
    """Draw an objective. Return its arguments, its literal form, and that form's features."""
    options = {"gamma": random.choice([1.0, 1.3, 2.0, 5.0])}
    options |= [{}, {}, {"epsilon": None}, {"rationality": False}][random.integers(4)]
    if random.random() < 0.6:
        return options, data.literal(**options), data.features
    risks = 0.05 + 0.5 * data.y + 0.4 * random.random(len(data.y))
    literal = LiteralRegret(risks, data.propensity, options["gamma"])
    options = {"gamma": options["gamma"], "objective": "regret", "outcome_model": risks}
    return options, literal, np.tile(data.X.to_numpy(), (2, 1))


def enumerated(seed, data, features, options, random):
    """Draw a coefficient set. Return the fit, its arguments and every choice in the set."""
    size, sparsity = features.shape[1], int(random.integers(1, 4))
    rules, obeys = RULES[random.integers(len(RULES))]
    if seed % 5 and seed % 9 == 4:
        apart = np.subtract(*data.X.groupby("x0").mean().assign(x0=[0, 1])[list(data.X)].to_numpy())
        rules, obeys = [GroupParity("x0", 0.3)], lambda c: abs(c @ apart) <= 0.3 + 1e-9
    if seed % 4 == 3:
        subsets = map(list, itertools.combinations(range(size), sparsity))
        choices = [(features[:, s], [(-3, 3)] * sparsity, np.zeros(sparsity)) for s in subsets]
        return data.score, {"coefficients": CardinalitySparse(sparsity, 3), "ridge": 0}, choices
    if seed % 8 == 6:
        choices = [(features, [(-2, 1)] * size, np.zeros(size))]
        return data.score, {"coefficients": Continuous(-2, 1), "ridge": 0}, choices
    if seed % 8 == 2:
        own = {"coefficients": [BoundedInteger(1), *rules], "ridge": 0}
        return data.score, own, card_choices(features, filter(obeys, all_cards(size, 1, 4)), (1, 1))
    own = {"max_points": 2, "sparsity": sparsity, "scale": ["fit", "fit", 0.4][seed % 3]}
    scales = data.card(solver="search", **own, **options).certificate.scale_range
    # A column that does not vary among the untreated gives no line.
    is_line = np.ptp(data.features, axis=0) > 0
    cards = [card for card in all_cards(size, 2, sparsity) if not card[~is_line].any()]
    if is_line.all():
        own, cards = own | {"constraints": rules}, filter(obeys, cards)
    return data.card, own, card_choices(features, cards, scales)


@pytest.mark.parametrize("seed", sorted({*range(PROBLEMS), DUPLICATES_AT_THEIR_BOUNDS}))
def test_no_bound_passes_the_enumerated_optimum(seed, monkeypatch):
    data, random = awkward_data(seed), np.random.default_rng(seed)
    options, literal, features = stated(data, random)
    fit, own, choices = enumerated(seed, data, features, options, random)
    if seed % 13 < 4 and seed != DUPLICATES_AT_THEIR_BOUNDS:
        is_whole = own.get("scale") == 0.4 or seed % 8 == 2
        own["intercept"] = "integer" if is_whole and seed % 13 else "none"
    optimum = best_choice(literal, with_intercepts(literal, choices, own.get("intercept", "real")))

    def check(solver):
        with usable(solver) as name:
            model = fit(solver=name, **own, **options)
        found, rows = model.certificate, data.X if "objective" in options else data.untreated
        scores = model.total(rows) * getattr(model, "scale", 1.0) + model.intercept
        losses = literal.losses(np.resize(scores, literal.size))
        assert found.objective == pytest.approx(literal.worst_case(losses)[0], abs=1e-7)
        assert found.lower_bound <= optimum + 1e-7 <= found.objective + 3e-6
        assert solver == "search" or found.status == "optimal"
        assert solver == "search" or found.objective <= optimum + 1e-4

    if isinstance(own.get("coefficients"), Continuous):
        for solver in ("bundle", "clarabel", "mosek stand-in"):
            check(solver)
        return
    check("search")
    check("auto")
    solver, searches, bounds_supports = PROVERS[random.integers(len(PROVERS))]
    if seed % 3:  # As if the problem were large, so that the tree leaves out runs of lines.
        monkeypatch.setattr(approximation, "_MOST_PROVABLE_SUPPORTS", 0)
    if not searches:
        without_search(monkeypatch, bounds_supports=bounds_supports)
    check(solver)


@pytest.mark.parametrize("seed", range(0, PROBLEMS, 12))
def test_clarabels_own_bound_does_not_pass_the_optimum(seed):
    data = random_data(seed, rows=40, binary=seed % 5 != 0)
    ridge = 1e-3 * data.X.var(ddof=0).to_numpy()
    optimum = best_choice(data.literal(), [(data.features, [(-50, 50)] * 3, ridge)])
    study = data.X, data.y, data.treated
    result = compare(*study, **data.as_given, solvers="clarabel", models="continuous")
    assert result.table["lower_bound"].max() <= optimum + 1e-6
