"""A stop may come at any checkpoint. These tests count checkpoints, and never read a clock."""

import itertools
import signal

import pytest

from riskscore import RiskScoreError, RiskScoreWarning
from riskscore._utils.stopping import Clock
from riskscore.coefficients import BoundedInteger, Require
from tests.known_answers import CARDS, CONTINUOUS, SEARCHED
from tests.problems import random_data
from tests.solvers.running import on


def press_ctrl_c_at(monkeypatch, number):
    """Send the process a real SIGINT at the given checkpoint; return the checkpoint counter."""
    counter, original = itertools.count(), Clock.checkpoint

    def checkpoint(clock):
        if next(counter) == number:
            signal.raise_signal(signal.SIGINT)
        original(clock)

    monkeypatch.setattr(Clock, "checkpoint", checkpoint)
    return counter


def assert_true_at_any_stop(case, solver, monkeypatch):
    with monkeypatch.context() as patch:
        counter = press_ctrl_c_at(patch, -1)
        case.fit(solver=solver)
    total, statuses = next(counter), set()
    for number in (total // 8, total // 3, total * 2 // 3, total - 12):
        with monkeypatch.context() as patch:
            press_ctrl_c_at(patch, number)
            certificate = case.fit(solver=solver).certificate
        statuses.add(certificate.status)
        if certificate.epsilon is not None:
            assert certificate.lower_bound <= case.objective + 1e-6
        assert case.objective - 1e-6 <= certificate.objective < 1
    assert statuses - {"optimal"} == {"interrupted"}
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.filterwarnings("ignore:The fit was stopped")
@on("bundle", "clarabel")
def test_ctrl_c_returns_a_score_with_a_true_bound(solver, monkeypatch):
    assert_true_at_any_stop(CONTINUOUS[2], solver, monkeypatch)


@on("search", "scip", "gurobi")
def test_ctrl_c_returns_a_card_with_a_true_bound(solver, monkeypatch):
    assert_true_at_any_stop(CARDS[1], solver, monkeypatch)


@on("search", "scip", "gurobi")
@pytest.mark.parametrize("grace", [0, 1e9])
def test_with_no_time_at_all_a_card_still_comes_back(grace, solver, monkeypatch):
    monkeypatch.setattr("riskscore.solvers.driver._GRACE_SECONDS", grace)
    with pytest.warns(RiskScoreWarning, match="epsilon=None"):
        card = SEARCHED[0].fit(solver=solver, time_limit=0)
    assert card.certificate.status == "time_limit"
    assert card.certificate.epsilon is None
    assert card.certificate.lower_bound <= SEARCHED[0].objective <= card.certificate.objective
    assert len(card.points) == 5 if grace else "stopped" in card.empty_reason


def test_a_fallback_incumbent_obeys_the_rules():
    rules = BoundedInteger(2) & Require("x1")
    score = random_data(0).score(coefficients=rules, time_limit=0, epsilon=None)
    assert score.coefficients["x1"] in (-2, -1, 1, 2)


@pytest.mark.parametrize(
    ("solver", "fit"), [("bundle", "card"), ("scip", "score"), ("search", "score")]
)
def test_a_solver_is_never_swapped_for_another(solver, fit):
    with pytest.raises(RiskScoreError, match=f"{solver}' does not solve.*Choose auto"):
        getattr(random_data(0), fit)(solver=solver)
