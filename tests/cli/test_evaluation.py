from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskscore import audit, fit_scorecard, sensitivity
from riskscore.evaluation import report
from tests.evaluation.people import people
from tests.experiment.test_trials import trial

PEOPLE = people(200)
RISK = np.where(PEOPLE.X["frail"], 0.5, 0.25)
STUDY = ("people.csv", "--outcome", "died", "--treatment", "housed")


@pytest.fixture(scope="module")
def fitted():
    return fit_scorecard(*PEOPLE.data, sparsity=3, solver="search")


@pytest.fixture
def card(run, fitted):
    pd.concat(PEOPLE.data, axis=1).assign(risk=RISK).to_csv("people.csv", index=False)
    fitted.save("card.json")
    return fitted


def test_sensitivity_prints_what_the_function_finds(run, card):
    flags = *STUDY, "--drop", "risk", "--gammas", "1,3", "--sparsity", 2, "--solver", "search"
    expected = sensitivity(*PEOPLE.data, gammas=[1, 3], sparsity=2, solver="search", capacity=0.1)
    for name in ("plot.png", "table.csv"):
        status, out, _ = run("sensitivity", *flags, "--capacity", 0.1, "--out", name)
        assert (status, out) == (0, f"{expected}\n")
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv("table.csv")["moved"].tolist() == pytest.approx(
        list(expected.table["moved"])
    )


def test_audit_takes_a_column_or_a_card(run, card):
    expected = audit(RISK, *PEOPLE.data, gamma=3)
    done = run("audit", *STUDY, "--risk-column", "risk", "--gamma", 3, "--out", "weights.csv")
    weights = pd.read_csv("weights.csv")
    assert done.out == f"{expected}\n"
    assert weights["worst_case"].tolist() == pytest.approx(expected.weights.tolist())
    assert weights["row"][0] == 2
    done = run("audit", *STUDY, "--card", "card.json", "--drop", "risk")
    assert f"{card.certificate.objective:.4f}" in done.out
    assert "stopped" in run("audit", *STUDY, "--risk-column", "risk", "--time-limit", 0).err


def test_report_can_group_by_a_column_of_the_card(run, card):
    flags = "card.json", *STUDY, "--drop", "risk", "--group", "age", "--resamples", 20
    assert "age" in {line.column for line in card.lines}
    assert run("report", *flags, "--out", "report.html").status == 0
    expected = report(card, *PEOPLE.data, group="age", resamples=20)
    page = Path("report.html").read_text(encoding="utf-8")
    assert f"Γ = 2 is {expected.worst_case_loss:.3f}." in page
    assert all(label in page for label in expected.groups.index)


def test_experiment_runs_and_resumes(run, monkeypatch):
    from riskscore.experiment import protocol

    monkeypatch.setitem(protocol.CONDITIONS, "scores", (1.0,))
    rng = np.random.default_rng(0)
    dose = rng.integers(4, size=2000)
    pd.DataFrame({"dose": dose, "target": dose + rng.normal(size=2000)}).to_csv(
        "a.csv", index=False
    )
    Path("index.json").write_text('{"=a": {"file": "a.csv", "adverse": {"ge": 2}}}')
    command = "experiment", ".", "--out", "results", "--replications", 1, "--jobs", 1
    first, second = run(*command), run(*command)
    assert (first.err, second.err) == ("1 of 1: replication 1 of '=a' at γ = 1\n", "")
    assert first.out == second.out == Path("results/summary.md").read_text(encoding="utf-8")
    assert set(pd.read_csv("results/cells.csv")["set"]) == {"'=a"}
    assert "different run" in run(*command, "--cards").err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (("audit", *STUDY), "either --risk-column or --card"),
        (("audit", *STUDY, "--risk-column", "age"), "from 0 to 1"),
        (("sensitivity", *STUDY, "--gammas", "1;2"), "--gammas"),
        (("sensitivity", *STUDY, "--out", "plot.doc"), ".png"),
        (("report", "card.json", *STUDY, "--group", "ages"), "Did you mean 'age'"),
        (("experiment", "--out", "results", "--summary-only"), "no results"),
    ],
)
def test_mistakes_are_named(refused, card, command, message):
    assert message in refused(*command)


def test_a_name_like_a_formula_stays_text_in_the_table(run):
    table = pd.concat(PEOPLE.data, axis=1).rename(columns={"frail": "=SUM(A1)"})
    table.to_csv("people.csv", index=False)
    flags = "--columns", "=SUM(A1)", "--gammas", "1", "--solver", "search", "--out", "table.csv"
    assert run("sensitivity", *STUDY, *flags).status == 0
    assert pd.read_csv("table.csv")["'=SUM(A1)"][0] > 0


def test_sensitivity_and_report_take_their_arguments_from_a_saved_card(run):
    table = pd.concat(PEOPLE.data, axis=1).assign(w=np.resize([1.0, 1.5], len(PEOPLE.X)))
    table.assign(leak=PEOPLE.treatment).to_csv("people.csv", index=False)
    own = "--drop", "leak", "--weights", "w", "--objective", "regret", "--solver", "search"
    assert run("fit", *STUDY, *own, "--out", "saved.json").status == 0
    quick = "--gammas", "2", "--refits", "0", "--solver", "search"
    repeated = run("sensitivity", "people.csv", "--card", "saved.json", *quick)
    assert (repeated.err, repeated.out) == ("", run("sensitivity", *STUDY, *own, *quick).out)
    assert "Worst-case regret" in repeated.out

    table.drop(columns=["w", "noise"]).to_csv("other.csv", index=False)
    said = run("report", "saved.json", "other.csv", "--resamples", 20, "--out", "report.html").err
    assert "For --weights, the card's fit had the column 'w'" in said
    assert "give --columns" in said


def test_experiment_judges_cards_on_a_trials_controls(run):
    Path("trials").mkdir()
    table = trial(500, takes=0.6)
    table.to_csv("trials/a.csv", index=False)
    command = (
        "experiment",
        "trials",
        "--trials",
        "--out",
        "results",
        "--replications",
        1,
        "--jobs",
        1,
    )
    assert "| Regret, Γ = 2, with the effect |" in run(*command).out
    cells = pd.read_csv("results/cells.csv").set_index(["method", "metric"])["value"]
    shares = table[table["treated"] == 0].groupby("assigned")["adverse"].mean()
    assert cells["Constant", "mean_risk_error"] == pytest.approx(abs(shares[1] - shares[0]))
    assert "different run" in run(*command, "--treatment-effect", "a=0.2,0.4").err
