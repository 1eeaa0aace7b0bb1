from pathlib import Path

import numpy as np
import pytest
from pyomo.environ import Var, value

from riskscore import fit_risk_score, fit_scorecard
from riskscore._utils.stopping import never_stop
from riskscore.coefficients import CardinalitySparse, Continuous
from riskscore.formulation.dual import plain_dual, robust_dual
from riskscore.instances import risk_score_instance, scorecard_instance
from tests.formulation.studies import literal_set, solve_on_clarabel, solve_on_scip, study
from tests.known_answers import CONTINUOUS, read_case_table

CARD = {"max_points": 2, "sparsity": 2, "binning": None, "gamma": 1.5}


@pytest.mark.parametrize("case", CONTINUOUS, ids=str)
def test_the_complete_model_has_the_known_optimum(case):
    X, y, treated, propensity = read_case_table(case.table)
    instance = risk_score_instance(
        X, y, treated, propensity=propensity, standardize=False, ridge=0, **case.arguments
    )
    assert solve_on_clarabel(instance) == pytest.approx(case.objective, abs=1e-6)


@pytest.mark.parametrize("epsilon", ["auto", None])
@pytest.mark.parametrize("rationality", [True, False, (0.02, 0.03), (-0.04, -0.02), (0, 0)])
def test_at_any_coefficients_the_dual_equals_the_papers_inner_program(epsilon, rationality):
    data, beta = study(), np.array([0.7, -0.2, 0.4])
    conditions = {"gamma": 3, "epsilon": epsilon, "rationality": rationality}
    instance = risk_score_instance(**data, **conditions, ridge=0)
    for points, fixed in zip(instance.coefficients.points.values(), beta, strict=True):
        points.fix(fixed)
    instance.offset.fix(0.3)
    optimum = solve_on_clarabel(instance)

    literal = literal_set(data, **conditions)
    scores = data["X"].to_numpy()[literal.untreated] @ beta + value(instance.intercept)
    assert optimum == pytest.approx(literal.worst_case(literal.losses(scores))[0], abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "prices"),
    [
        ({"gamma": 1}, ""),
        ({"treatment": None, "propensity": "auto"}, ""),
        ({"gamma": 1, "ridge": 0.1}, "penalty"),
        ({"epsilon": None, "rationality": (-1, 1)}, "theta_lower theta_upper rho"),
        ({}, "theta_lower theta_upper kappa_lower tau phi psi"),
        ({"rationality": (-1, 0.01)}, "theta_lower theta_upper kappa_upper tau phi psi"),
    ],
)
def test_only_the_parts_that_a_case_needs_exist(arguments, prices):
    instance = risk_score_instance(**study() | {"ridge": 0} | arguments)
    present = {v.name for v in instance.component_objects(Var, descend_into=False) if len(v)}
    assert present == {"offset", "loss", "chance", *prices.split()}


def test_rows_with_the_same_features_and_outcome_share_their_cones():
    data = study(rows=60, columns=2, binary=True)
    instance = risk_score_instance(**data, covariates=study(1, rows=60)["X"])
    assert len(instance.rows) == (data["treatment"] == 0).sum()
    assert len(instance.patterns) <= 8


@pytest.mark.parametrize("coefficients", [Continuous(), Continuous(-1, 1), CardinalitySparse(1)])
def test_a_general_solver_finds_the_same_risk_score(coefficients):
    data = study() | {"coefficients": coefficients, "ridge": 0.01}
    instance, fitted = risk_score_instance(**data), fit_risk_score(**data, tolerance=1e-6)
    assert solve_on_scip(instance) == pytest.approx(fitted.certificate.objective, abs=2e-5)
    points = instance.coefficients.points.extract_values()
    assert points == pytest.approx(fitted.coefficients.to_dict(), abs=0.02)
    assert value(instance.intercept) == pytest.approx(fitted.intercept, abs=0.02)


@pytest.mark.parametrize("scale", ["fit", 1.0, 0.6])
def test_a_general_solver_finds_the_same_card(scale):
    data = study(rows=150, binary=True) | CARD | {"scale": scale}
    instance, card = scorecard_instance(**data), fit_scorecard(**data)
    assert solve_on_scip(instance) == pytest.approx(card.certificate.objective, abs=2e-5)
    for line, points in instance.coefficients.points.items():
        log_odds = card.scale * card.points.get(line, 0)
        assert value(instance.scale * points) == pytest.approx(log_odds, abs=0.03)
    assert value(instance.intercept) == pytest.approx(card.intercept, abs=0.03)


@pytest.mark.parametrize("above", [-0.001, 0.001])
def test_the_perspective_form_is_negative_exactly_where_a_card_beats_the_target(above):
    data = study(rows=150, binary=True) | CARD
    card = fit_scorecard(**data)
    instance = scorecard_instance(**data, target=card.certificate.objective + above)
    for line, points in instance.coefficients.points.items():
        points.fix(card.points.get(line, 0))
    assert solve_on_clarabel(instance) == pytest.approx(-above / card.scale, rel=0.02)
    assert value(instance.worst_case_loss) == pytest.approx(card.certificate.objective, abs=2e-5)
    assert value(instance.scale) == pytest.approx(card.scale, abs=0.03)
    assert value(instance.intercept) == pytest.approx(card.intercept, abs=0.03)


def test_the_plain_dual_stands_alone():
    data = str(Path(__file__).parents[2] / "models" / "odds_only.dat")
    plain, whole = (
        build(Continuous(-5, 5), None, never_stop).create_instance(data)
        for build in (plain_dual, robust_dual)
    )
    assert not any(hasattr(plain, name) for name in ("target", "product", "m"))
    assert solve_on_scip(plain) == pytest.approx(solve_on_clarabel(whole), abs=2e-5)
