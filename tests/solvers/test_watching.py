"""`verbose`, `solver_options`, and why a solver stopped."""

import logging
import re
import signal
import time

import pytest

from riskscore import RiskScoreError, RiskScoreWarning, sensitivity
from riskscore.coefficients import BoundedInteger, Require
from riskscore.solvers.local_search import budget
from riskscore.solvers.outer.approximation import MasterResult
from riskscore.solvers.outer.cuts import CutGenerator
from riskscore.solvers.outer.scip import Scip
from tests.known_answers import CARDS, CONTINUOUS, SEARCHED
from tests.problems import random_data
from tests.solvers.running import on, usable, without_search

CARD = CARDS[1]

pytestmark = pytest.mark.filterwarnings("ignore:The card", "ignore:Γ = ")


def case_for(solver):
    return CONTINUOUS[2] if solver in ("bundle", "clarabel") else CARD


@pytest.fixture
def _tree_alone(monkeypatch):
    without_search(monkeypatch, bounds_supports=False)


@on("auto", "bundle", "search", "scip", "gurobi", "clarabel", "mosek stand-in")
def test_verbose_logs_the_stages_up_to_the_certificate(solver, caplog, capfd):
    certificate = case_for(solver).fit(solver=solver, verbose=True).certificate
    ours = [record.message for record in caplog.records if record.name == "riskscore"]
    assert "checking the table" in ours[0]
    assert sum("incumbent" in line for line in ours) >= 3
    ended, objective, bound = re.search(r"ended: (\w+).* (\S+)  bound (\S+)", ours[-1]).groups()
    assert ended == certificate.termination
    assert float(objective) == pytest.approx(certificate.objective, abs=1e-5)
    assert float(bound) == pytest.approx(certificate.lower_bound, abs=1e-5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.usefixtures("_tree_alone")
@pytest.mark.parametrize(
    ("solver", "words"),
    [("scip", "SCIP Status"), ("gurobi", "Gurobi Optimizer"), ("clarabel", "Clarabel")],
    indirect=["solver"],
)
def test_verbose_shows_a_solvers_own_log(solver, words, caplog, capfd):
    case_for(solver).fit(solver=solver, verbose=True)
    assert any(words in r.message for r in caplog.records if r.name == f"riskscore.{solver}")
    assert capfd.readouterr() == ("", "")


def test_with_no_handler_the_log_goes_to_standard_error_for_that_fit_alone(monkeypatch, capsys):
    monkeypatch.setattr(logging.getLogger("riskscore"), "propagate", False)
    CARD.fit(verbose=True)
    out, err = capsys.readouterr()
    assert (out, "ended: converged" in err) == ("", True)
    CARD.fit()
    assert capsys.readouterr() == ("", "")


def test_without_verbose_the_log_is_at_debug(caplog):
    with caplog.at_level(logging.INFO):
        CARD.fit()
    assert not caplog.records
    with caplog.at_level(logging.DEBUG, "riskscore"):
        CARD.fit()
    assert "ended: converged" in caplog.text


def test_each_fit_of_a_sensitivity_analysis_is_logged(caplog):
    data = random_data(0, rows=120)
    sensitivity(data.X, data.y, data.treated, gammas=[1, 3], refits=0, verbose=True)
    assert re.findall(r"at Γ = (\d)", caplog.text) == ["1", "3"]


@pytest.mark.usefixtures("_tree_alone")
@pytest.mark.filterwarnings("error:Rounding error", "error:.*could not narrow")
@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("scip", {"limits/nodes": 1}),
        ("gurobi", {"IterationLimit": 1}),
        ("clarabel", {"max_iter": 3}),
    ],
    indirect=["solver"],
)
def test_a_limit_in_the_options_reaches_the_solver_and_is_no_stall(solver, options):
    case = case_for(solver)
    model = case.fit(solver=solver, solver_options=options)
    certificate = model.certificate
    assert (certificate.status, certificate.termination) == ("feasible", "solver_limit")
    assert certificate.lower_bound <= case.objective + 1e-6
    assert "limit set in its options" in " ".join(str(model).split())


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("scip", {"limits/node": 1}, "limits/node=1.*Did you mean 'limits/nodes'"),
        ("scip", {"limits/nodes": "many"}, "limits/nodes='many'.*not among its values"),
        ("scip", {"misc/usesymmetry": 7}, "misc/usesymmetry.*the proof depends"),
        ("gurobi", {"MIPFocs": 1}, "MIPFocs.*Did you mean 'MIPFocus'"),
        ("gurobi", {"MIPFocus": 9}, "MIPFocus=9.*from 0 to 3"),
        ("gurobi", {"lazy_constraints": 0}, "lazy_constraints.*the proof depends"),
        ("clarabel", {"max_its": 1}, "max_its.*Did you mean 'max_iter'"),
        ("clarabel", {"max_iter": "many"}, "Clarabel refuses max_iter='many'"),
        ("clarabel", {"direct_solve_method": "none"}, "Clarabel refuses direct_solve_method"),
        ("mosek stand-in", {"MSK_IPAR_NUM_THREAD": 1}, "Did you mean 'MSK_IPAR_NUM_THREADS'"),
        ("mosek stand-in", {"MSK_IPAR_NUM_THREADS": "x"}, "MOSEK refuses MSK_IPAR_NUM_THREADS"),
        ("auto", {"limits/nodes": 1}, "'auto' refuses limits/nodes=1.*Name a solver"),
        ("search", {"width": 1}, "'search' refuses width=1"),
        ("bundle", {"steps": 1}, "'bundle' refuses steps=1"),
        ("scip", ["limits/nodes"], "solver_options must be a dict"),
    ],
    indirect=["solver"],
)
def test_a_refused_option_is_named_before_any_work(solver, options, message, monkeypatch):
    monkeypatch.setattr("riskscore.weighting.weighted_study.prepare", None)
    with pytest.raises(RiskScoreError, match=message) as refusal:
        case_for(solver).fit(solver=solver, solver_options=options)
    assert isinstance(refusal.value, ValueError)


def test_a_stall_a_spent_budget_and_a_local_optimum_are_told_apart(monkeypatch):
    def ended(**arguments):
        certificate = SEARCHED[0].fit(**arguments).certificate
        return certificate.status, certificate.termination

    assert ended() == ("optimal", "converged")
    assert ended(solver="search", gamma=1) == ("feasible", "local_optimum")
    monkeypatch.setattr("riskscore.solvers.outer.approximation._MOST_STEPS", 3)
    assert ended() == ("feasible", "work_limit")
    monkeypatch.setattr(budget, "_MOST_CALLS", 30)
    assert ended(solver="search") == ("feasible", "work_limit")
    without_search(monkeypatch, bounds_supports=False)
    monkeypatch.setattr(Scip, "minimise", lambda *_: MasterResult(-float("inf")))
    with pytest.warns(RiskScoreWarning, match="Rounding error"):
        assert ended(solver="scip") == ("feasible", "stalled")


@pytest.mark.parametrize("grace", [0, 1e9])
def test_the_footer_says_when_the_objective_is_only_an_upper_limit(grace, monkeypatch):
    monkeypatch.setattr("riskscore.solvers.driver._GRACE_SECONDS", grace)
    monkeypatch.setattr(Scip, "solve", lambda _, problem, state: state.clock.interrupt())
    data = random_data(0, rows=60, binary=False)
    score = data.score(
        coefficients=BoundedInteger(2) & Require("x0"), ridge=0, gamma=4, solver="scip"
    )
    certificate, exact = score.certificate, data.true_objective(score)
    assert (certificate.termination, certificate.is_upper_limit) == ("interrupted", not grace)
    assert ("only an upper limit" in " ".join(str(score).split())) == (not grace)
    assert exact - 1e-7 <= certificate.objective <= exact + (1e-7 if grace else 1)


@pytest.mark.usefixtures("_tree_alone")
@pytest.mark.parametrize("presses", [1, 2])
def test_gurobi_leaves_ctrl_c_to_us(presses, monkeypatch, capfd):
    cut_off = CutGenerator.cut_off

    def press(generator, values, **kind):
        monkeypatch.setattr(CutGenerator, "cut_off", cut_off)
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
            for _ in range(3_000):  # Until the main thread has handled the first press, if ever.
                if generator.is_stopped:
                    break
                time.sleep(0.01)
        return cut_off(generator, values, **kind)

    monkeypatch.setattr(CutGenerator, "cut_off", press)
    with usable("gurobi"):
        if presses == 1:
            assert CARD.fit(solver="gurobi").certificate.termination == "interrupted"
        else:
            with pytest.raises(KeyboardInterrupt):
                CARD.fit(solver="gurobi")
    assert capfd.readouterr() == ("", "")
