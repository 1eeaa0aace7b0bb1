import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from riskscore import fit_scorecard
from riskscore.coefficients import BoundedInteger, SingleTurn
from riskscore.coefficients.catalogue import Catalogue
from riskscore.coefficients.region import Region
from riskscore.data.lines import AtLeast, Below, IsMissing
from tests.literal import all_cards
from tests.objectives.test_regret import least_loss
from tests.solvers.running import on, without_search

NODES = np.arange(400) % 4 * 4 + 1  # 1, 5, 9 and 13
RISK = expit(np.array([-2.0, 0, -1, 2])[NODES // 4])
ZIGZAG = {
    "X": pd.DataFrame({"nodes": NODES}),
    "y": np.random.default_rng(0).random(400) < RISK,
    "binning": {"nodes": [5, 7, 12]},
    "max_points": 3,
}


def turns(steps):
    return np.count_nonzero(np.diff(np.sign(steps[steps != 0])))


def test_the_rows_and_the_quick_test_both_allow_exactly_one_turn():
    lines = (AtLeast("a", 9), Below("a", 2), IsMissing("a"), AtLeast("a", 7), Below("a", 4))
    region = Region(BoundedInteger(1) & SingleTurn(), Catalogue(lines, ("a",), np.ones(5)))
    cards = all_cards(5, 1, 5).astype(float)
    expected = [turns(card[[1, 4, 3, 0]] * [-1, -1, 1, 1]) <= 1 for card in cards]
    assert region.allows(cards).tolist() == expected
    none = np.zeros(0)
    solvable = [region.system.within(c, c).nearest(none, none) is not None for c in cards]
    assert solvable == expected


@on("search", "auto", "scip", "gurobi", "mosek stand-in")
@pytest.mark.parametrize("unaided", [False, True])
def test_a_regret_card_is_the_best_without_a_zigzag(solver, unaided, monkeypatch):
    if unaided and solver != "search":
        without_search(monkeypatch, bounds_supports=False)
    card = fit_scorecard(**ZIGZAG, objective="regret", outcome_model=RISK, solver=solver)
    design = NODES[:, None] >= np.array([5, 7, 12])
    totals = {tuple(design[:4] @ card) for card in all_cards(3, 3, 3) if turns(card) <= 1}
    optimum = min(least_loss(np.array(total)[:, None], RISK[:4], [(0.01, 20)]) for total in totals)
    assert card.certificate.objective == pytest.approx(optimum, abs=6e-5)
    assert all(turns(each.points.to_numpy()) <= 1 for each in (card, *card.alternatives))


def test_it_can_be_lifted_and_is_off_under_the_papers_objective():
    regret = {"objective": "regret", "outcome_model": RISK}
    for arguments, expected in [
        (regret | {"single_turn": False}, 2),
        ({}, 2),
        ({"single_turn": True}, 0),
        ({"constraints": SingleTurn("nodes")}, 0),
    ]:
        assert turns(fit_scorecard(**ZIGZAG, **arguments).points.to_numpy()) == expected
