"""Where a fit starts, which stage did what, and the prices that it ends with."""

import math

import numpy as np
import pandas as pd
import pytest

from riskscore import RiskScoreWarning, Scorecard, fit_scorecard
from riskscore._utils.stopping import Clock
from riskscore.coefficients import Forbid
from riskscore.comparison.bank import simulated_survey
from riskscore.errors import InputError, SolverError
from riskscore.solvers.outer.support_tree import SupportTree
from tests.problems import random_data
from tests.solvers.running import on, without_search

DATA = random_data(3, rows=60, columns=3)

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


@on("scip", "gurobi")
def test_the_certificate_credits_the_stage_that_did_the_work(solver, monkeypatch):
    searched = DATA.card(solver="search").certificate
    assert (searched.found_by, searched.bounded_by, searched.nodes) == ("search", "relaxation", 0)
    without_search(monkeypatch, bounds_supports=False)
    proven = DATA.card(solver=solver).certificate
    assert (proven.found_by, proven.bounded_by) == (solver, solver)
    assert min(proven.nodes, proven.cuts) > 0


@on("scip", "gurobi")
def test_a_named_solver_gets_a_share_of_the_time(solver, monkeypatch):
    X, y, _, _ = simulated_survey(rows=300, questions=30, sparsity=8, seed=0)
    left, branch = [90.0], SupportTree._branch

    def slowly(*arguments):
        left[0] -= 35
        branch(*arguments)

    monkeypatch.setattr(SupportTree, "_branch", slowly)
    monkeypatch.setattr(Clock, "seconds_left", property(lambda _: left[0]))
    options = {"scip": {"limits/nodes": 5}, "gurobi": {"NodeLimit": 5}}[solver]
    card = fit_scorecard(X, y, binning=None, solver=solver, solver_options=options)
    assert left == [20]
    assert card.certificate.nodes > 0


@on("gurobi")
def test_an_error_in_gurobis_callback_is_shown(solver, monkeypatch):
    import gurobipy

    class Refusing(gurobipy.Model):
        def cbLazy(self, *_):
            raise gurobipy.GurobiError(10011, "Its own words")

    monkeypatch.setattr(gurobipy, "Model", Refusing)
    without_search(monkeypatch, bounds_supports=False)
    with pytest.raises(SolverError, match=r"Its own words.*ConcurrentMIP"):
        DATA.card(solver=solver)


@pytest.mark.parametrize("given", [{}, {"rationality": (-0.1, -0.01)}, {"rationality": (0.05, 1)}])
@pytest.mark.parametrize("epsilon", [{}, {"epsilon": None}])
def test_the_prices_are_dual_to_the_literal_program(given, epsilon):
    """With each condition priced and then dropped, the greatest loss is still the objective."""
    score = DATA.score(ridge=0, **(given | epsilon))
    found = score.certificate
    literal = DATA.literal(**(given | {"epsilon": found.epsilon}))
    losses = literal.losses(score.total(DATA.untreated) + score.intercept)
    tau, kappa = found.tau or 0.0, found.kappa
    gain = literal._padded(losses / literal.n) + kappa * literal.rows[0] - tau * literal.cost
    limit = -literal.limits[1] if kappa > 0 else literal.limits[0]
    priced = -literal._solve(-gain, literal.lower, literal.upper, rows=0).fun
    assert priced - kappa * limit + tau * (found.epsilon or 0) == pytest.approx(found.objective)
    assert (found.tau is None) == (found.epsilon is None)
    assert kappa or "rationality" not in given


def test_one_weighting_has_no_prices():
    found = DATA.score(gamma=1).certificate
    assert (found.tau, found.kappa) == (None, None)


def test_a_start_brings_its_cutoffs_and_is_not_lost():
    age = np.arange(1000) / 10
    y = np.random.default_rng(0).random(1000) < np.where(age >= 43.7, 0.9, 0.1)
    start = Scorecard.from_points({"age >= 43.7": 1}, scale=1, intercept=0)
    X = pd.DataFrame({"age": age})
    card = fit_scorecard(X, y, sparsity=1, start=start)
    assert (card.points.to_dict(), card.certificate.found_by) == ({"age >= 43.7": 1}, "start")
    assert "start" not in {**card.spec.arguments, **card.spec.unsaved}
    with pytest.warns(RiskScoreWarning, match="not candidates here.*43.7"):
        fit_scorecard(X, y, start=start, binning={"age": [50]})
    with pytest.warns(RiskScoreWarning, match="rules do not allow"):
        assert not fit_scorecard(X, y, start=start, constraints=Forbid("age")).lines


def test_either_kind_of_model_starts_either_kind_of_fit():
    card, score = DATA.card(), DATA.score()
    for fit, best in ((DATA.card, card), (DATA.score, score)):
        for start in (card, score):
            found = fit(start=start).certificate.objective
            assert math.isclose(found, best.certificate.objective, abs_tol=1e-4)
    with pytest.raises(InputError, match="start must be a Scorecard"):
        DATA.card(start=[1, 2, 3])
