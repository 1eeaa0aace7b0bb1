"""A user's own set that binds hard, on too many lines to enumerate."""

import pytest

from riskscore import fit_scorecard
from riskscore.comparison.bank import simulated_survey
from tests.coefficients.own_sets import CostLimit, SizeBudget, SumsToZero

X, Y, TREATED, _ = simulated_survey(rows=400, questions=22, sparsity=5, seed=0)
CARD = {"sparsity": 5, "binning": None, "propensity": "logistic"}

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


@pytest.mark.parametrize(
    ("kind", "treatment"), [("costs", TREATED), ("sizes", None), ("balance", None)]
)
def test_the_default_solver_comes_near_the_proven_optimum(kind, treatment):
    free = fit_scorecard(X, Y, treatment, **CARD, solver="search")
    costs = {name: 4 if name in free.points else 1 + i % 3 for i, name in enumerate(X)}
    own, holds = {
        "costs": (CostLimit(costs, 7), lambda points: sum(map(costs.get, points.index)) <= 7),
        "sizes": (SizeBudget(4), lambda points: points.abs().sum() <= 4),
        "balance": (SumsToZero(), lambda points: points.sum() == 0),
    }[kind]
    card, proven = (
        fit_scorecard(X, Y, treatment, **CARD, constraints=own, solver=solver)
        for solver in ("auto", "scip")
    )
    assert proven.certificate.status == "optimal"
    assert proven.certificate.lower_bound > free.certificate.objective + 5e-3
    assert holds(card.points)
    assert card.certificate.objective <= proven.certificate.lower_bound + 1e-3
