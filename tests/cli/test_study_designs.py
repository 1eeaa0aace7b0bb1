import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskscore import cli, fit_scorecard, load
from riskscore.io import source
from tests.cli.cards import CARD
from tests.columns import tables
from tests.columns.tables import cohort

QUICK = ("--solver", "search", "--sparsity", 3, "--epsilon", "none", "--out", "card.json")


@pytest.mark.parametrize("flags", [("--missing", "disabled=8,9,99"), ("--rules", "rules.toml")])
def test_codes_by_column_come_from_a_flag_or_the_rules_file(run, flags):
    table = tables.refusals()
    X = table.X.assign(month=np.arange(4000) % 12 + 1)
    X.assign(died=table.adverse).to_csv("people.csv", index=False)
    Path("rules.toml").write_text("[missing]\ndisabled = [8, 9, 99]\n")
    fit = "fit", "people.csv", "--outcome", "died", *QUICK
    assert "pass --missing disabled=8,9,99." in run(*fit).err
    assert run(*fit, *flags).status == 0
    assert [column.missing_codes for column in load("card.json").schema] == [("8", "9", "99"), ()]
    assert "disabled = 9" in load("card.json").points


@pytest.mark.skipif(os.name != "posix", reason="It needs /dev/fd.")
def test_a_rules_file_may_be_a_pipe(run):
    X = pd.DataFrame({"disabled": np.arange(400) % 4 * 3})
    X.assign(died=(X["disabled"] > 5) ^ (np.arange(400) % 7 == 0)).to_csv("people.csv", index=False)
    source, sink = os.pipe()
    os.write(sink, b"[missing]\ndisabled = [9]\n")
    os.close(sink)
    run("fit", "people.csv", "--outcome", "died", *QUICK, "--rules", f"/dev/fd/{source}")
    os.close(source)
    assert load("card.json").schema[0].missing_codes == ("9",)


def test_the_flags_of_a_cohort_reach_the_fit_and_a_report_remembers_them(run):
    X, died, treated, _ = cohort(600)
    arms = pd.DataFrame({"housed": treated, "drug": np.arange(600) % 7 == 0})
    X = X.assign(home=np.arange(600) // 2)
    pd.concat([X, arms], axis=1).assign(died=died).to_csv("people.csv", index=False)
    roles = "--treatment", "housed,drug", "--subjects", "home", "--follow-up", "years"
    done = run(
        "fit", "people.csv", "--outcome", "died", *roles, "--horizon", 5, "--max-weight", 3, *QUICK
    )
    design = {"subjects": "home", "follow_up": "years", "horizon": 5, "max_weight": 3}
    expected = fit_scorecard(X, died, arms, solver="search", sparsity=3, epsilon=None, **design)
    assert done.status == 0
    assert load("card.json").predict_risk(X) == pytest.approx(expected.predict_risk(X))
    again = run("report", "card.json", "people.csv", "--resamples", 20, "--out", "report.html")
    assert again.out.startswith("These are the records that the card was fitted to")


def test_text_that_a_spreadsheet_would_run_stays_text(run):
    notes = ["=SUM(A1)", "@cmd", "-2+3", " +x", "-5", "-1.5e3", "-$12", "-", "a=b"]
    people = {"town": "NA", "age": 30, "income": -50, "share": 0.5, "=note": notes}
    pd.DataFrame(people).to_csv("people.csv", index=False)
    pd.DataFrame(people).to_parquet("people.parquet")
    CARD.save("card.json")
    for name in ("people.csv", "people.parquet"):
        assert "before 5 cells" in run("score", "card.json", name, "--out", "safe.csv").err
        run("score", "card.json", name, "--out", "exact.csv", "--exact-copy")
        safe, exact = (pd.read_csv(f"{kind}.csv", dtype=str) for kind in ("safe", "exact"))
        assert exact["=note"].tolist() == notes
        assert [cell.replace(" ", "") for cell in safe["'=note"][:4]] == [
            f"'{n.strip()}" for n in notes[:4]
        ]
        assert safe["'=note"][4:].tolist() == notes[4:]
        assert set(safe["income"]) == {"-50"}


def test_windows_does_not_expand_a_star(monkeypatch):
    calls = []
    monkeypatch.setattr(cli, "app", lambda *_, **options: calls.append(options))
    monkeypatch.setattr(cli, "tolerate_any_encoding", lambda: None)
    cli.main(["--missing", "*"])
    assert calls[0]["windows_expand_args"] is False


def test_the_copy_of_standard_input_is_closed_before_its_folder_goes(tmp_path, monkeypatch):
    (tmp_path / "piped").write_text("a,b\n1,2\n")
    with (tmp_path / "piped").open() as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        with source.open_source("-") as copy:
            abandoned = copy.open()
            file = abandoned.__enter__()
        assert file.closed
        assert not copy.file.exists()
