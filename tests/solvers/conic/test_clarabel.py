import signal
import threading

import numpy as np
import pytest

from riskscore import fit_risk_score
from riskscore.coefficients import Continuous, Forbid
from riskscore.errors import RiskScoreWarning, SolverError
from riskscore.solvers.conic import clarabel as adapter
from riskscore.solvers.conic.row_generation import Outcome
from tests.formulation.studies import SizesWithin, SumsTo, literal_set, study
from tests.known_answers import CONTINUOUS

SMOOTH = CONTINUOUS[1]


def assert_agrees_with_bundle(data):
    score = fit_risk_score(**data, solver="clarabel")
    other = fit_risk_score(**data, solver="bundle").certificate
    assert (score.certificate.solver, score.certificate.status) == ("clarabel", "optimal")
    assert score.certificate.objective == pytest.approx(other.objective, abs=1e-5)
    return score


@pytest.fixture
def programs(monkeypatch):
    """The programs that Clarabel is handed."""
    seen, solve = [], adapter.solve_once
    monkeypatch.setattr(
        adapter, "solve_once", lambda *given: seen.append(given[0]) or solve(*given)
    )
    return seen


@pytest.mark.parametrize("case", CONTINUOUS, ids=str)
def test_known_optima(case):
    certificate = case.fit(solver="clarabel").certificate
    assert certificate.status == "optimal"
    assert certificate.objective == pytest.approx(case.objective, abs=2e-5)
    assert certificate.lower_bound <= case.objective + 1e-7


@pytest.mark.parametrize("binary", [False, True], ids=["distinct", "duplicates"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"gamma": 1},
        {"gamma": 1.001},
        {"gamma": 30},
        {"treatment": None, "propensity": "auto"},
        {"epsilon": None},
        {"ridge": 0.2},
        {"norm": 1, "normalize": "hajek"},
        {"rationality": (0, 0)},
        {"coefficients": Continuous(-0.2, 0.3)},
        {"coefficients": Forbid("x0", "x1", "x2")},
    ],
    ids=str,
)
def test_cases_that_tend_to_stall(arguments, binary):
    assert_agrees_with_bundle(study(1, rows=80, binary=binary) | {"ridge": 0} | arguments)


@pytest.mark.parametrize("unit", [1e-4, 1e3, 1e7])
@pytest.mark.parametrize("ridge", [0, 0.01])
def test_columns_in_any_unit(unit, ridge):
    data = study(2, rows=80)
    data["X"] = data["X"] * [unit, 1, unit] + [0, 2000, 50 * unit]
    assert_agrees_with_bundle(data | {"ridge": ridge})


def test_rows_whose_weight_cannot_move():
    data = study(3, rows=80)
    data["propensity"][np.flatnonzero(data["treatment"] == 0)[::3]] = 1.0
    assert_agrees_with_bundle(data)


def test_a_users_own_sets_hold():
    beta = assert_agrees_with_bundle(study() | {"coefficients": SumsTo(0.5) & SizesWithin(1)})
    assert beta.coefficients.sum() == pytest.approx(0.5, abs=1e-8)
    assert beta.coefficients.abs().sum() <= 1 + 1e-8


@pytest.mark.parametrize("rationality", [True, (0.05, 0.06)])
def test_the_first_arcs_suffice_where_the_nominal_weights_are_excluded(rationality):
    data, conditions = study(4, rows=60), {"gamma": 3, "rationality": rationality}
    literal = literal_set(data, **conditions)
    epsilon = 1.001 * literal.least_distance()
    assert epsilon < literal.distance(literal.nominal)
    assert_agrees_with_bundle(data | conditions | {"epsilon": epsilon})


def test_most_transport_rows_are_never_stated(programs):
    SMOOTH.fit(solver="clarabel")
    sizes = [len(program.nonnegative) for program in programs]
    assert sizes[0] < sizes[-1] < 1500  # The complete model has about 6,000.


def test_a_stall_is_retried_with_other_settings(monkeypatch):
    monkeypatch.setattr(adapter, "_SETTINGS", ({"max_iter": 2}, *adapter._SETTINGS))
    certificate = SMOOTH.fit(solver="clarabel").certificate
    assert certificate.status == "optimal"
    assert certificate.objective == pytest.approx(SMOOTH.objective, abs=2e-5)


def test_a_poor_point_called_solved_is_returned_as_it_is_with_its_true_gap(monkeypatch):
    def solve(program, *_):
        return Outcome("Solved", np.zeros(len(program.cost)), converged=True)

    monkeypatch.setattr(adapter, "solve_once", solve)
    with pytest.warns(RiskScoreWarning, match="Clarabel could not narrow the gap"):
        score = SMOOTH.fit(solver="clarabel")
    assert not score.coefficients.any()
    assert score.certificate.status == "feasible"
    assert score.certificate.objective == pytest.approx(np.log(2))
    assert score.certificate.lower_bound == pytest.approx(SMOOTH.objective, abs=1e-5)


def test_no_other_solver_answers_in_its_place(monkeypatch):
    monkeypatch.setattr(adapter, "solve_once", lambda *_: Outcome("NumericalError"))
    with pytest.raises(SolverError, match=r"Clarabel found no solution.*NumericalError"):
        SMOOTH.fit(solver="clarabel")


def test_ctrl_c_ends_the_solve_and_keeps_the_last_rounds_model(monkeypatch):
    solve, outcomes, done = adapter.solve_once, [], threading.Event()

    def interrupted_in_round_two(program, settings, abandoned):
        if outcomes:
            signal.raise_signal(signal.SIGINT)
            abandoned.wait()
        outcomes.append(solve(program, settings, abandoned))
        if abandoned.is_set():
            done.set()
        return outcomes[-1]

    monkeypatch.setattr(adapter, "solve_once", interrupted_in_round_two)
    certificate = SMOOTH.fit(solver="clarabel").certificate
    assert certificate.status == "interrupted"
    assert certificate.lower_bound <= SMOOTH.objective + 1e-7 < certificate.objective + 2e-7
    assert done.wait(60)
    assert outcomes[-1].status == "CallbackTerminated"


def test_with_no_time_no_program_is_built(programs):
    certificate = CONTINUOUS[4].fit(solver="clarabel", time_limit=0).certificate
    assert certificate.status == "time_limit"
    assert not programs
