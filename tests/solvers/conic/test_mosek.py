"""MOSEK on both sides of `optimize()`, for which `mosek_stand_in` stands in."""

import signal
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from riskscore import fit_risk_score, fit_scorecard
from riskscore.coefficients import AtMostOne, BoundedInteger, CardinalitySparse, Require
from riskscore.errors import RiskScoreWarning, SolverError
from riskscore.formulation.cone_program import compile_instance
from riskscore.instances import risk_score_instance
from riskscore.solvers.conic.mosek import MosekSolver, task_of
from riskscore.solvers.local_search.search import LocalSearch
from tests.formulation.studies import FirstIsZeroOrThree, SizesWithin, SumsTo, study
from tests.known_answers import CARDS, CONTINUOUS

mosek = pytest.importorskip("mosek")
from tests.solvers.conic.mosek_stand_in import Ending, mosek_stand_in  # noqa: E402

SURVEY, FITTED, FIXED = CONTINUOUS[6], CARDS[0], CARDS[2]


@pytest.fixture
def no_search(monkeypatch):
    """The search finds these optima by itself, which would hide a wrong task."""
    monkeypatch.setattr(LocalSearch, "solve", lambda *_: None)


def branches(task):
    return task.getnumintvar() > 0


def assert_proves(certificate, objective):
    assert (certificate.solver, certificate.status) == ("mosek", "optimal")
    assert certificate.objective == pytest.approx(objective, abs=2e-5)
    assert certificate.lower_bound <= objective + 1e-6


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("case", CONTINUOUS + CARDS, ids=str)
def test_the_tasks_give_the_known_optima(case):
    with mosek_stand_in():
        assert_proves(case.fit(solver="mosek").certificate, case.objective)


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize(
    "coefficients",
    [
        SumsTo(0.5) & SizesWithin(1),
        CardinalitySparse(1),
        CardinalitySparse(2, bound=0.5) & Require("x2"),
        BoundedInteger(2) & AtMostOne("x0", "x1"),
        FirstIsZeroOrThree(),
    ],
)
def test_any_set_with_a_ridge_agrees_with_the_other_solvers(coefficients, monkeypatch):
    data = study(rows=60) | {"coefficients": coefficients, "ridge": 0.02, "tolerance": 1e-5}
    with mosek_stand_in():
        certificate = fit_risk_score(**data, solver="mosek").certificate
    monkeypatch.undo()
    assert_proves(certificate, fit_risk_score(**data).certificate.objective)


def test_a_card_with_no_treatment_agrees_with_scip():
    data = study(rows=100, binary=True)
    arguments = {"X": data["X"], "y": data["y"], "max_points": 2, "sparsity": 2}
    with mosek_stand_in():
        certificate = fit_scorecard(**arguments, solver="mosek").certificate
    assert_proves(certificate, fit_scorecard(**arguments, solver="scip").certificate.objective)


def test_mosek_evaluates_each_cone_as_the_model_means_it():
    program = compile_instance(risk_score_instance(**study(), ridge=0.1))
    x = np.random.default_rng(0).random(len(program.cost))
    with task_of(program) as task:
        task.putxx(mosek.soltype.itr, x)
        members = [task.evaluateacc(mosek.soltype.itr, k) for k in range(task.getnumacc())]
        keys = task.getvarboundslice(0, len(x))[0]
    expected = np.concatenate([program.exponential.at(x), program.quadratic.at(x)])
    assert np.concatenate(members) == pytest.approx(expected)
    assert mosek.boundkey.fx not in keys  # New variables are fixed at zero.


def test_the_search_gives_the_start_and_the_limits_are_passed_on():
    seen = {}

    def look(task):
        if branches(task):
            seen["start"] = list(task.getxx(mosek.soltype.itg))[:10]
            seen["constructs"] = task.getintparam(mosek.iparam.mio_construct_sol)
            for name in ("optimizer_max_time", "mio_tol_abs_gap", "mio_tol_rel_gap"):
                seen[name] = task.getdouparam(getattr(mosek.dparam, name))

    with mosek_stand_in(before=look):
        assert_proves(FIXED.fit(solver="mosek", time_limit=900).certificate, FIXED.objective)
    assert sorted(seen["start"][:5]) == [-2, 0, 0, 2, 2]
    assert seen["start"][5:] == [points != 0 for points in seen["start"][:5]]
    assert seen["constructs"]
    assert 0 < seen["optimizer_max_time"] < 900
    assert seen["mio_tol_rel_gap"] == 0 < seen["mio_tol_abs_gap"] < 1e-4


@pytest.mark.parametrize("case", [SURVEY, FITTED, FIXED], ids=str)
def test_ctrl_c_stops_it_through_the_callback(case):
    def press(task):
        if case is SURVEY or branches(task):
            signal.raise_signal(signal.SIGINT)

    with mosek_stand_in(before=press) as endings:
        certificate = case.fit(solver="mosek").certificate
    assert endings[-1].code == mosek.rescode.trm_user_callback
    assert certificate.status == "interrupted"
    assert certificate.lower_bound <= case.objective <= certificate.objective + 1e-6


@pytest.mark.usefixtures("no_search")
def test_an_unproven_incumbent_and_its_bound_survive_a_stop():
    def stop_short(task, ending):
        if not branches(task):
            return ending
        signal.raise_signal(signal.SIGINT)
        return Ending(mosek.rescode.trm_user_callback, "prim_feas", "prim_feas", ending.x, 0.4)

    with (
        mosek_stand_in(after=stop_short),
        mock.patch("riskscore.solvers.conic.row_generation._GRACE_SECONDS", None),
    ):
        certificate = FIXED.fit(solver="mosek").certificate
    assert (certificate.status, certificate.lower_bound) == ("interrupted", 0.4)
    assert certificate.objective == pytest.approx(FIXED.objective, abs=1e-5)


@pytest.mark.parametrize("bound", [None, -0.01])
def test_with_a_fitted_scale_a_bound_that_is_undefined_or_negative_proves_no_target(bound):
    """An undefined bound reads as zero, which would say that no card beats the target."""

    def unproven(task, ending):
        return replace(ending, solsta="prim_feas", bound=bound) if branches(task) else ending

    with mosek_stand_in(after=unproven), pytest.warns(RiskScoreWarning, match="prim_feas"):
        certificate = FITTED.fit(solver="mosek").certificate
    assert certificate.status == "feasible"
    assert certificate.lower_bound == FITTED.fit(solver="search").certificate.lower_bound


def test_an_integer_optimum_without_a_bound_is_a_proof():
    with mosek_stand_in(after=lambda _, ending: replace(ending, bound=None)):
        assert_proves(FITTED.fit(solver="mosek").certificate, FITTED.objective)


def test_the_point_of_a_stalled_solve_is_judged_on_its_merits():
    def stall(_, ending):
        return Ending(mosek.rescode.trm_stall, x=ending.x)

    with mosek_stand_in(after=stall):
        assert_proves(SURVEY.fit(solver="mosek").certificate, SURVEY.objective)


@pytest.mark.parametrize(
    ("case", "solsta", "prosta"),
    [
        (SURVEY, "prim_infeas_cer", "prim_infeas"),
        (SURVEY, "dual_infeas_cer", "dual_infeas"),
        (SURVEY, "prim_illposed_cer", "ill_posed"),
        (SURVEY, "dual_illposed_cer", "unknown"),
        (FIXED, "unknown", "prim_infeas"),
        (FIXED, "unknown", "prim_infeas_or_unbounded"),
        (FIXED, "unknown", "unknown"),
    ],
    ids=str,
)
def test_a_return_code_of_ok_is_not_a_solution(case, solsta, prosta):
    def fail(_, ending):
        bound = None if prosta == "unknown" else 1e30
        return Ending(mosek.rescode.ok, solsta, prosta, ending.x, bound)

    with mosek_stand_in(after=fail), pytest.raises(SolverError, match=f"no solution.*{prosta}"):
        case.fit(solver="mosek")


def test_an_undefined_solution_is_not_read():
    with (
        mosek_stand_in(after=lambda *_: Ending(mosek.rescode.trm_numerical_problem)),
        pytest.raises(SolverError, match="trm_numerical_problem and no solution"),
    ):
        SURVEY.fit(solver="mosek")


def test_a_bound_above_a_known_card_is_an_error():
    with (
        mosek_stand_in(after=lambda _, ending: replace(ending, bound=0.6)),
        pytest.raises(SolverError, match="numerical trouble"),
    ):
        FIXED.fit(solver="mosek")


@pytest.mark.parametrize(
    ("code", "message"), [("err_license_expired", "no usable licence"), ("err_space", "failed")]
)
def test_moseks_errors_name_the_way_on(code, message):
    def fail(_):
        raise mosek.Error(getattr(mosek.rescode, code), "Its own words.")

    with mosek_stand_in(before=fail), pytest.raises(SolverError, match=f"{message}.*{code}"):
        SURVEY.fit(solver="mosek")


def test_a_missing_licence_is_named_before_any_work():
    missing = mosek.Error(mosek.rescode.err_missing_license_file, "")
    with mock.patch.object(mosek.Env, "checkoutlicense", side_effect=missing):
        assert not MosekSolver().availability().available
        with pytest.raises(SolverError, match=r"MOSEKLM_LICENSE_FILE.*solver='auto'"):
            SURVEY.fit(solver="mosek")


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    state = MosekSolver().availability()
    assert not state.available
    assert ".[mosek]" in state.reason


def test_one_floating_token_serves_every_fit_in_a_process(monkeypatch):
    holders, task_init = set(), mosek.Task.__init__

    def check_out(environment, *_):
        holders.add(environment)
        if len(holders) > 1:
            raise mosek.Error(mosek.rescode.err_license_max, "All tokens are in use.")

    def remember_environment(task, environment=None):
        task_init(task, environment)
        task.environment = environment

    monkeypatch.setattr(mosek.Task, "__init__", remember_environment)
    monkeypatch.setattr(mosek.Env, "checkinall", lambda environment: holders.discard(environment))
    with (
        mosek_stand_in(before=lambda task: check_out(task.environment)),
        mock.patch.object(mosek.Env, "checkoutlicense", check_out),
    ):
        for _ in range(2):
            assert_proves(SURVEY.fit(solver="mosek").certificate, SURVEY.objective)
            assert not holders


@pytest.mark.parametrize("code", [1015, 1016, 1021])
def test_a_busy_or_unreachable_token_server_speaks_for_itself(code):
    busy = mosek.Error(mosek.rescode(code), "Its own words.")
    with mock.patch.object(mosek.Env, "checkoutlicense", side_effect=busy):
        reason = MosekSolver().availability().reason
    assert "Its own words." in reason
    assert "mosek.com" not in reason


def test_a_fit_may_queue_for_a_token():
    waits = []

    def note(task):
        waits.append(task.getintparam(mosek.iparam.license_wait))

    busy = mosek.Error(mosek.rescode.err_license_max, "")
    with mosek_stand_in(before=note), mock.patch.object(mosek.Env, "checkoutlicense") as check_out:
        check_out.side_effect = [None, busy] * 2  # Only the second feature is in use.
        with pytest.raises(SolverError, match=r"licenses is reached.*MSK_IPAR_LICENSE_WAIT"):
            SURVEY.fit(solver="mosek")
        SURVEY.fit(solver="mosek", solver_options={"MSK_IPAR_LICENSE_WAIT": 1})
    assert set(waits) == {1}


def test_threads_options_and_the_log_reach_the_task(caplog):
    seen = {}

    def look(task):
        seen["threads"] = task.getintparam(mosek.iparam.num_threads)
        seen["seconds"] = task.getdouparam(mosek.dparam.optimizer_max_time)
        seen["presolve"] = task.getintparam(mosek.iparam.presolve_use)
        task.analyzeproblem(mosek.streamtype.log)

    options = {"MSK_DPAR_OPTIMIZER_MAX_TIME": 500, "MSK_IPAR_PRESOLVE_USE": "MSK_PRESOLVE_MODE_OFF"}
    with mosek_stand_in(before=look):
        SURVEY.fit(solver="mosek", n_jobs=3, time_limit=900, solver_options=options, verbose=True)
    assert seen == {"threads": 3, "seconds": 500, "presolve": 0}
    assert "riskscore.mosek" in {record.name for record in caplog.records}


def test_a_limit_in_the_options_is_no_stall_and_gets_no_second_attempt():
    def limited(task, ending):
        stopped = Ending(mosek.rescode.trm_mio_num_branches, "prim_feas", "prim_feas", ending.x)
        return stopped if branches(task) else ending

    with mosek_stand_in(after=limited) as endings:
        card = FIXED.fit(solver="mosek", solver_options={"MSK_IPAR_MIO_MAX_NUM_BRANCHES": 1})
    assert card.certificate.termination == "solver_limit"
    assert [ending.solsta for ending in endings].count("prim_feas") == 1
