import signal
from dataclasses import replace

import pandas as pd
import pytest

from riskscore import RiskScoreError, RiskScoreWarning, compare
from riskscore.comparison.bank import bank
from riskscore.comparison.result import Comparison, Entry
from riskscore.comparison.runs import Run
from riskscore.errors import SolverError
from riskscore.solvers.conic import clarabel, row_generation
from riskscore.solvers.local_search.search import LocalSearch
from riskscore.solvers.outer.scip import Scip
from riskscore.solvers.outer.support_tree import SupportTree
from tests.literal import all_cards, best_choice, card_choices
from tests.problems import random_data
from tests.solvers.running import on

DATA = random_data(3)
CARD = {"max_points": 2, "sparsity": 2, "binning": None}


def compared(**arguments):
    return compare(DATA.X, DATA.y, DATA.treated, **DATA.as_given, **CARD, **arguments)


@on("scip", "gurobi", "mosek stand-in")
def test_aided_and_unaided_runs_prove_the_enumerated_optimum(solver, monkeypatch):
    aids, search, grow = [], LocalSearch.solve, SupportTree.grow
    monkeypatch.setattr(LocalSearch, "solve", lambda *a: [aids.append(a[2]), search(*a)])
    monkeypatch.setattr(
        SupportTree, "grow", lambda t, *a, **k: [aids.append(t._state), grow(t, *a, **k)]
    )
    monkeypatch.setattr("riskscore.comparison.comparing._warm_up", lambda _: None)
    table = compared(solvers=solver, models="fixed_scale", time_limit=None).table
    optimum = best_choice(DATA.literal(), card_choices(DATA.features, all_cards(3, 2, 2), (1, 1)))
    assert table["aided"].tolist() == [True, False]
    assert table["objective"].tolist() == pytest.approx([optimum] * 2, abs=2e-5)
    assert table["lower_bound"].between(optimum - 1e-4, optimum + 1e-6).all()
    assert len(set(aids)) == 1  # Only the first of the two runs had any aid.


def test_unaided_clarabel_reports_its_own_bound(monkeypatch):
    expected = DATA.score(tolerance=1e-7).certificate.objective
    table = compared(solvers="clarabel", models="continuous", time_limit=None).table
    assert table["lower_bound"].tolist() == pytest.approx([expected] * 2, abs=1e-5)

    solve_once = clarabel.solve_once
    monkeypatch.setattr(clarabel, "solve_once", lambda *a: replace(solve_once(*a), bound=0.125))
    monkeypatch.setattr(row_generation, "warn", lambda *_: None)
    aided, unaided = compared(solvers="clarabel", models="continuous").table.itertuples()
    assert (aided.status, unaided.lower_bound, unaided.termination) == ("optimal", 0.125, "stalled")


def test_the_trace_narrows_to_the_table_and_is_saved(tmp_path):
    result = compared(solvers=["auto", "search", "bundle"], time_limit=None)
    assert result.table["solver"].tolist() == ["bundle", "auto", "search", "auto", "search"]
    runs = result.trace.groupby(["problem", "solver"], sort=False)
    assert runs["lower_bound"].is_monotonic_increasing.all()
    assert runs["gap"].last().tolist() == result.table["gap"].tolist()
    result.save(tmp_path / "new")
    assert pd.read_csv(tmp_path / "new" / "solvers.csv")["agrees"].all()
    assert (tmp_path / "new" / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_the_profile_counts_only_true_proofs():
    def entry(problem, solver, seconds, bound, termination="converged"):
        return Entry(problem, solver, True, Run(0.5, bound, termination, seconds, [], ""))

    result = Comparison.of(
        [
            entry("card, a", "scip", 1, 0.5),
            entry("card, a", "mosek", 3, 0.5),
            entry("card, b", "scip", 1, 0.4, "time_limit"),
            entry("card, b", "mosek", 5, 0.5),
            entry("card, c", "scip", 2, 0.5),
            entry("card, c", "mosek", 1, 0.6),
        ],
        {},
    )
    scip, mosek = result.plot_profile().axes[0].lines
    assert scip.get_xydata()[:-1].tolist() == [[1, 0], [1, 1 / 3], [1, 2 / 3]]
    assert mosek.get_xydata()[:-1].tolist() == [[1, 0], [1, 1 / 3], [3, 2 / 3]]
    assert "mosek on card, c: its lower bound is above" in str(result)


def test_a_failure_is_a_result_and_ctrl_c_keeps_the_runs_so_far(monkeypatch):
    solve, solve_unaided = Scip.solve, Scip.solve_unaided

    def fail(self, problem, state):
        if len(problem.features) == len(DATA.encoded().problem(2).features):
            raise SolverError("Out of luck.")
        solve(self, problem, state)

    def press(self, problem, state):
        signal.raise_signal(signal.SIGINT)
        solve_unaided(self, problem, state)

    monkeypatch.setattr(Scip, "solve", fail)
    monkeypatch.setattr(Scip, "solve_unaided", press)
    with pytest.warns(RiskScoreWarning, match="after 2 of the 3 runs"):
        result = compared(solvers=["scip", "search"], models="card")
    assert result.table["status"].tolist() == ["failed", "interrupted"]
    assert "Out of luck." in str(result)
    assert len(result.plot_gaps().axes) == 1


def test_the_bank_is_seeded_and_grows():
    first, again, other = (list(bank(3, seed)) for seed in (0, 0, 1))
    assert [table.X.shape for table in first] == [(200, 6), (400, 10), (800, 14)]
    assert first[2].X.equals(again[2].X)
    assert not first[2].X.equals(other[2].X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solvers": ["scpi"]}, "Did you mean 'scip'"),
        ({"solver": "scip"}, "takes a list"),
        ({"models": ["tree"]}, "models must be some of"),
        ({"sizes": 0}, "sizes must be"),
        ({"solvers": "bundle", "models": "card", "sizes": 1}, "None of these solvers"),
        ({"solver_options": {"limits/nodes": 1}}, "are for one solver"),
        ({"X": DATA.X}, "both X and y"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(RiskScoreError, match=message):
        compare(**arguments)


def test_optimal_means_within_the_tolerance_asked_for_however_fine():
    run = compared(solvers="bundle", models="continuous", tolerance=1e-15).table.iloc[0]
    assert 1e-15 < run["gap"] < 1e-8
    assert run["status"] == DATA.score(tolerance=1e-15).certificate.status == "feasible"
