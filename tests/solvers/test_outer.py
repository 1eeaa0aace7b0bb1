"""The ways in which a tree with lazy cuts returns a wrong "optimal"."""

import sys

import numpy as np
import pytest

from riskscore import RiskScoreError, fit_risk_score, fit_scorecard
from riskscore.coefficients import CardinalitySparse, Continuous, Require, Sign
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.outer.approximation import OuterApproximation
from riskscore.solvers.registry import describe_solvers, solver_named
from tests.known_answers import CARDS
from tests.problems import random_data
from tests.solvers.running import on, usable, without_search

TREES = on("scip", "gurobi")


@pytest.fixture
def _tree_alone(monkeypatch):
    """Start from the empty card, with no bounds on supports."""
    without_search(monkeypatch, bounds_supports=False)


@TREES
@pytest.mark.usefixtures("_tree_alone")
@pytest.mark.parametrize("case", CARDS, ids=str)
def test_presolve_and_symmetry_do_not_cut_off_the_optimum(case, solver):
    # Before any cut, all lines look alike to the solver and no row reads the level or the scale.
    certificate = case.fit(solver=solver).certificate
    assert certificate.status == "optimal"
    assert certificate.objective == pytest.approx(case.objective, abs=6e-5)


@TREES
@pytest.mark.usefixtures("_tree_alone")
def test_a_master_that_its_bounds_fix_entirely_is_still_checked(solver):
    data = random_data(1, columns=1)
    card = data.card(
        max_points=1, scale=1.0, constraints=[Require("x0"), Sign("x0", 1)], solver=solver
    )
    assert card.points.to_dict() == {"x0": 1}
    assert card.certificate.status == "optimal"


@TREES
@pytest.mark.usefixtures("_tree_alone")
def test_an_exception_in_a_callback_is_raised_as_it_is(solver, monkeypatch):
    def broken(*_):
        raise ZeroDivisionError("in the callback")

    monkeypatch.setattr(BatchFitter, "fit_cards", broken)  # Only the callbacks use it here.
    with pytest.raises(ZeroDivisionError, match="in the callback"):
        CARDS[0].fit(solver=solver)


@TREES
def test_a_model_with_no_integer_is_refused(solver):
    with pytest.raises(RiskScoreError, match="does not solve"):
        random_data(0).score(coefficients=Continuous(-1, 1), solver=solver)


@TREES
def test_a_solve_prints_nothing(solver, capfd):
    CARDS[0].fit(solver=solver)
    assert capfd.readouterr() == ("", "")


def test_gurobis_size_limit_names_the_way_on():
    with usable("gurobi"):
        import gurobipy

        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            model.addMVar(2_001)
            try:
                model.optimize()
                pytest.skip("This Gurobi licence has no size limit.")
            except gurobipy.GurobiError:
                pass
    X = np.random.default_rng(0).integers(0, 2, size=(60, 700))
    with pytest.raises(RiskScoreError, match=r"size limit.*solver='scip'"):
        fit_scorecard(X, X[:, 0] ^ X[:, 1], binning=None, solver="gurobi")


def test_a_missing_package_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(RiskScoreError, match=r'pip install "\.\[gurobi\]"'):
        CARDS[0].fit(solver="gurobi")
    assert not next(each for each in describe_solvers() if each.name == "gurobi").available


def test_fixed_work_stops_with_a_true_bound_and_repeats_exactly(monkeypatch):
    monkeypatch.setattr("riskscore.solvers.outer.approximation._MOST_STEPS", 10)
    first, second = CARDS[1].fit(), CARDS[1].fit()
    assert first.certificate.status == "feasible"
    assert first.certificate.lower_bound == second.certificate.lower_bound < CARDS[1].objective
    assert (first.scale, first.intercept) == (second.scale, second.intercept)


def test_a_bound_above_a_known_model_is_an_error_and_not_a_certificate(monkeypatch):
    def boast(self, problem, state):
        solver_named("search").solve(problem, state)
        state.update_bound(state.objective + 0.01)

    monkeypatch.setattr(OuterApproximation, "solve", boast)
    with pytest.raises(RiskScoreError, match="numerical trouble"):
        CARDS[0].fit(solver="scip")


@on("search", "scip", "gurobi")
@pytest.mark.parametrize("unit", [1e-10, 1e9])
def test_best_subset_does_not_depend_on_the_units(unit, solver, monkeypatch):
    data = random_data(0, rows=60, columns=6, binary=False)
    options = {"coefficients": CardinalitySparse(3), "solver": solver}
    expected = fit_risk_score(data.X, data.y, **options).certificate
    if solver != "search":
        without_search(monkeypatch, bounds_supports=True)
    found = fit_risk_score(data.X * unit, data.y, **options).certificate
    assert found.objective == pytest.approx(expected.objective, abs=6e-5)
    assert found.status == expected.status
