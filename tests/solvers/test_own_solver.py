import numpy as np
import pytest

from riskscore import RiskScoreError
from riskscore.coefficients import Sign
from riskscore.solvers import Kind, Solver, evaluate_model
from tests.problems import random_data

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
DATA = random_data(3, rows=120)


class OneLine(Solver):
    """Gives the same points to each line in turn."""

    kinds = frozenset({Kind.DISCRETE})

    def __init__(self, points=(-1, 1)):
        self.points = points

    def solve(self, problem, state):
        for line in np.eye(problem.region.size):
            for points in self.points:
                for intercept in np.linspace(-3, 3, 13):
                    model = evaluate_model(problem, state.oracle, points * line, 1.0, intercept)
                    state.update_incumbent(model)


def test_its_card_is_evaluated_afresh_and_claims_no_proof():
    card = DATA.card(solver=OneLine(), sparsity=1, max_points=1, scale=1)
    best = DATA.card(solver="scip", sparsity=1, max_points=1, scale=1)
    assert card.points.to_dict() == best.points.to_dict()
    assert card.certificate.objective == pytest.approx(DATA.true_objective(card), abs=1e-7)
    assert (card.certificate.solver, card.certificate.status) == ("OneLine", "feasible")
    assert card.certificate.lower_bound == 0


@pytest.mark.parametrize(
    ("points", "arguments"),
    [
        ([6], {}),
        ([0.5], {}),
        ([1], {"sparsity": 0}),
        ([1], {"scale": 2}),
        ([1], {"constraints": [Sign(name, -1) for name in DATA.X]}),
    ],
)
def test_a_model_outside_the_set_is_refused(points, arguments):
    with pytest.raises(RiskScoreError, match=r"OneLine gave a model .* does not allow"):
        DATA.card(solver=OneLine(points), **arguments)


def test_the_contract_is_checked_before_the_solve():
    for solver in (object(), OneLine):
        with pytest.raises(RiskScoreError, match=r"instance of riskscore\.solvers\.Solver"):
            DATA.card(solver=solver)
    with pytest.raises(RiskScoreError, match="'OneLine' does not solve problems with continuous"):
        DATA.score(solver=OneLine())
    with pytest.raises(RiskScoreError, match="'OneLine' refuses depth=2"):
        DATA.card(solver=OneLine(), solver_options={"depth": 2})
