from pathlib import Path

import pandas as pd
import pytest

from riskscore import describe, develop, load
from tests.evaluation.people import people

PEOPLE = people(300, messy=True)
STUDY = ("people.csv", "--outcome", "died", "--treatment", "housed", "--drop", "name")
QUICK = ("--folds", 2, "--refits", 0, "--resamples", 20, "--solver", "search", "--jobs", 1)


@pytest.fixture
def table(run):
    table = pd.concat(PEOPLE.data, axis=1).rename_axis("name").reset_index()
    table.to_csv("people.csv", index=False)
    return table


def test_develop_and_score_do_what_the_functions_do(run, table):
    status, out, _ = run("develop", *STUDY, *QUICK, "--capacity", 0.3, "--out", "made")
    expected = develop(*PEOPLE.data, folds=2, refits=0, resamples=20, solver="search", capacity=0.3)
    card = load("made/card.json")
    assert (status, card.lines, card.validated) == (0, expected.card.lines, expected.card.validated)
    assert str(card) in out
    assert len(list(Path("made").iterdir())) == 5

    for flags, rule in [((), {}), (("--tie-break", "noise"), {"tie_break": "noise"})]:
        run("score", "made/card.json", "people.csv", "--capacity", 71, *flags, "--out", "out.csv")
        scored = pd.read_csv("out.csv")
        assert scored["refer"].tolist() == card.refer(table, 71, **rule).tolist()
        assert scored["band"].tolist() == list(card.risk_band(table))

    done = run("report", "made/card.json", "people.csv", "--resamples", 20, "--out", "again.html")
    assert done.out.startswith("These are the records that the card was fitted to")


def test_validate_prints_a_verdict_and_writes_the_page(run, table):
    status, out, _ = run("validate", *STUDY, *QUICK, "--sparsity", 2, "--out", "report.html")
    assert (status, out[:30]) == (0, "On people whom it has not seen")
    assert "On people whom it has not seen" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--risk-bands", "low"), "low=0,high=0.3"),
        (("--group", "wart"), "Did you mean 'ward'"),
        (("--out", "people.csv"), "people.csv"),
        (("--folds", 1), "--folds"),
    ],
)
def test_mistakes_are_refused(refused, table, flags, message):
    assert message in refused("develop", *STUDY, *flags)


@pytest.mark.parametrize("command", ["develop", "fit", "score", "audit"])
def test_help_shows_no_type_beside_a_switch(run, command):
    assert "bool" not in run(command, "--help").out.lower()


def test_describe_prints_what_the_function_finds_and_writes_the_page(run, table):
    status, out, _ = run("describe", *STUDY, "--parameters", 30, "--out", "records.html")
    assert (status, out) == (0, f"{describe(*PEOPLE.data, parameters=30)}\n")
    assert "Flow of records" in Path("records.html").read_text(encoding="utf-8")
