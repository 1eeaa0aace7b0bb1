"""The flags for study designs and for scoring give what the library gives."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskscore import fit_scorecard, load
from tests.card.batches import people
from tests.designs import simulated as designs
from tests.designs.simulated import simulated

FLAGS = {
    designs.case_control: "--prevalence {prevalence}",
    designs.competing: "--follow-up years --horizon 5 --competing 2",
    designs.start_stop: "--follow-up years --horizon 5 --entry start --subjects id",
}
QUICK = "--outcome y --solver search --sparsity 3 --out card.json"


@pytest.mark.parametrize("design", FLAGS)
def test_a_design_reaches_the_fit_and_the_report(run, design):
    study = simulated(design, rows=1500)
    study.table.to_csv("study.csv", index=False)
    flags = FLAGS[design].format(**study.arguments)
    assert run(*f"fit study.csv {flags} {QUICK}".split()).status == 0
    expected = fit_scorecard(*study.records, **study.arguments, solver="search", sparsity=3)
    assert load("card.json").fingerprint == expected.fingerprint
    done = run(*["report", "card.json", "study.csv", "--group", "frail,kidney", "--resamples", 20])
    assert f"Overall risk {expected.study.adverse_share:.1%}" in done.out
    assert done.out.count("<h2>Calibration by") == 2


def test_a_pair_of_dates_and_a_horizon_in_years(run):
    table = simulated(designs.yearly, rows=1500).table
    start = pd.Timestamp("2001-03-04")
    end = start + pd.to_timedelta(table.pop("years") * 365.25, unit="D")
    table.assign(start=start, end=end).to_parquet("study.parquet")
    run(*f"fit study.parquet --follow-up start,end {QUICK} --horizon".split(), "5 years")
    same = simulated(designs.yearly, rows=1500)
    expected = fit_scorecard(*same.records, **same.arguments, solver="search", sparsity=3)
    assert load("card.json").intercept == pytest.approx(expected.intercept)
    assert "Warning" not in run("report", "card.json", "study.parquet", "--resamples", 20).err


def test_scoring_a_changed_feed(run, refused):
    (card := fit_scorecard(*people(2000, 0), solver="search")).save("card.json")
    X = people(200, 1)[0].assign(client_id=np.arange(200) // 2, seen=np.arange(200))
    X.assign(diabetes=X["diabetes"] - 1).to_csv("new.csv", index=False)
    assert "use --recode" in run("score", "card.json", "new.csv").err
    assert "'diabetes'" in refused("score", "card.json", "new.csv", "--strict")
    Path("codes.toml").write_text("[diabetes]\n1 = 2\n")
    flags = "--recode diabetes:0=1 --recode codes.toml --strict --capacity 20 --subjects client_id"
    ties = "--decided-by seen --tie-break age:lowest,seen"
    done = run(*f"score card.json new.csv {flags} {ties}".split())
    how = {"decided_by": "seen", "tie_break": ["age", "seen"], "lowest_first": [True, False]}
    expected = card.refer(X, 20, subjects="client_id", **how)
    assert (done.err, pd.read_csv(io.StringIO(done.out))["refer"].tolist()) == ("", list(expected))
