from pathlib import Path

import pandas as pd
import pytest

from riskscore import load
from riskscore.errors import SolverError
from riskscore.solvers.bundle import BundleSolver
from tests.problems import random_data

STUDY = ("people.csv", "--outcome", "y", "--treatment", "t", "--sparsity", 2)


@pytest.fixture
def _table(run):
    data = random_data(0, rows=120, columns=6)
    data.X.assign(y=data.y, t=data.treated).to_csv("people.csv", index=False)


@pytest.mark.usefixtures("_table")
def test_a_comparison_solves_the_problem_of_a_fit(run):
    status, out, _ = run("compare", *STUDY, "--solvers", "scip", "--models", "card", "--out", "c")
    run("fit", *STUDY, "--out", "card.json")
    expected, table = load("card.json").certificate.objective, pd.read_csv("c/solvers.csv")
    assert (status, len(list(Path("c").iterdir()))) == (0, 4)
    assert table["objective"].tolist() == pytest.approx([expected] * 2, abs=2e-5)
    assert "scip, unaided" in out


def test_the_bank_needs_no_table_and_a_failure_gives_status_1(run, monkeypatch):
    bank = ("compare", "--solvers", "bundle", "--sizes", 2)
    status, out, _ = run(*bank)
    assert (status, out.count("converged")) == (0, 2)

    def fail(*_):
        raise SolverError("Out of luck.")

    monkeypatch.setattr(BundleSolver, "solve", fail)
    assert run(*bank).status == 1


@pytest.mark.usefixtures("_table")
def test_flags_that_would_be_ignored_are_refused(refused):
    assert "need a table" in refused("compare", "--outcome", "y")
    assert "--sizes sets the number" in refused("compare", *STUDY, "--sizes", 2)
    assert "--outcome" in refused("compare", "people.csv")


@pytest.mark.usefixtures("_table")
def test_solver_options_and_verbose_are_flags(run, refused, caplog):
    scip = ("fit", *STUDY, "--solver", "scip", "--solver-option")
    assert (
        run(*scip, "limits/nodes=500", "--solver-option=lp/presolving=false", "--verbose").status
        == 0
    )
    assert "ended: converged" in caplog.text
    assert "SCIP refuses limits/nodes='x' in --solver-option" in refused(*scip, "limits/nodes=x")
    assert "NAME=VALUE" in refused(*scip, "limits/nodes")
