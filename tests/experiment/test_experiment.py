import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from riskscore import RiskScoreError, RiskScoreWarning
from riskscore.errors import InputError
from riskscore.experiment import methods
from riskscore.experiment.labelled_sets import LabelledSet, load_sets
from riskscore.experiment.protocol import Cell, Sample, Settings
from riskscore.experiment.results import OWN, PEERS, Result, read_results
from riskscore.experiment.runner import pending_cells, run_cells
from riskscore.experiment.scenarios import SCENARIOS
from riskscore.experiment.summary import write_summary
from tests.studies import simulated

SMALL = Settings(train_rows=200, validation_rows=50, test_rows=100)
METRICS = ("improvement", "calibration_error", "rank_correlation")


@pytest.fixture
def data(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"dose": rng.integers(5, size=400), "code": rng.integers(3, size=400)})
    table["target"] = 3 + 4 * (rng.random(400) < expit(table["dose"] - 2))
    table.to_csv(tmp_path / "toy.csv", index=False)
    entry = {"file": "toy.csv", "categorical": ["code"]}
    index = {"high": entry | {"adverse": {"ge": 7}}, "low": entry | {"adverse": {"in": [3]}}}
    (tmp_path / "index.json").write_text(json.dumps(index))
    return tmp_path


def test_reads_a_folder(data):
    high, low = load_sets(data)
    assert (high.adverse == (pd.read_csv(data / "toy.csv")["target"] == 7)).all()
    assert (high.adverse != low.adverse).all()
    assert high.X["code"].str.startswith("level").all()
    with pytest.raises(InputError, match="Did you mean 'high'"):
        load_sets(data, ["hihg"])
    with pytest.raises(InputError, match=r"index\.json"):
        load_sets(data / "absent")


def test_fetches_without_a_folder(monkeypatch):
    def fetch(id):
        if id != 471:
            raise ConnectionError("no route")
        targets = pd.DataFrame({"stab": [0.1, -0.1], "stabf": ["unstable", "stable"]})
        return SimpleNamespace(data=SimpleNamespace(features=targets[["stab"]], targets=targets))

    errors = SimpleNamespace(DatasetNotFoundError=LookupError)
    monkeypatch.setitem(
        sys.modules, "ucimlrepo", SimpleNamespace(fetch_ucirepo=fetch, fetch=errors)
    )
    assert load_sets(None, ["grid_stability"])[0].adverse.tolist() == [True, False]
    with pytest.raises(RiskScoreError, match="Could not fetch 'adult'"):
        load_sets(None, ["adult"])


def test_a_fetch_keeps_the_colour_of_wine_and_is_not_repeated(monkeypatch, tmp_path):
    table = pd.DataFrame({"acid": [0.1, 0.2], "color": ["red", "white"], "quality": [4, 7]})
    data = SimpleNamespace(features=table[["acid"]], targets=table[["quality"]], original=table)
    replies = iter([SimpleNamespace(data=data), SimpleNamespace(data=None)])
    monkeypatch.setitem(
        sys.modules, "ucimlrepo", SimpleNamespace(fetch_ucirepo=lambda id: next(replies))
    )
    first, again = (load_sets(None, ["wine_quality"], tmp_path)[0] for _ in range(2))
    assert (list(first.X), first.digest) == (["acid", "color"], again.digest)
    with pytest.raises(RiskScoreError, match=r"Could not fetch 'wine_quality'.*AttributeError"):
        load_sets(None, ["wine_quality"])


def test_a_replication_shares_its_rows_among_strengths(data):
    high = load_sets(data)[0]
    weak, strong, other = (
        Sample.draw(high, Cell("high", *cell), SMALL) for cell in ((1, 0), (1, 2), (2, 0))
    )
    assert weak.X.index.equals(strong.X.index)
    assert not weak.X.index.equals(other.X.index)
    assert weak.X.index.intersection(weak.X_test.index).empty
    assert (strong.treated >= weak.treated)[weak.adverse].all()
    with pytest.raises(InputError, match="400 rows, but 2000"):
        Sample.draw(high, weak.cell, Settings())


def test_methods_see_only_what_they_should(data):
    sample = Sample.draw(load_sets(data)[0], Cell("high", 1, 1.0), replace(SMALL, ridge=1e-9))
    blind = replace(sample, adverse=sample.adverse ^ sample.treated, adverse_test=None)
    seen, unseen = (
        dict(methods.score_predictions(own, methods.observed_study(own))) for own in (sample, blind)
    )
    assert [name for name in seen if (seen[name] != unseen[name]).any()] == ["Full information"]

    train, test = (pd.get_dummies(X, drop_first=True) for X in (sample.X, sample.X_test))
    for name, rows in (("Full information", slice(None)), ("Direct", ~sample.treated)):
        plain = LogisticRegression(C=1e9, tol=1e-9).fit(train[rows], sample.adverse[rows])
        assert seen[name] == pytest.approx(plain.decision_function(test), abs=0.02)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_treats_whom_it_says(scenario):
    study = simulated(9000, noise=0, level=0)
    data = LabelledSet("toy", study.X, study.y == 1)
    sample = Sample.draw(data, Cell("toy", 1, scenario), Settings(train_rows=3000))
    difference = sample.adverse[sample.treated].mean() - sample.adverse[~sample.treated].mean()
    assert np.sign(round(difference, 1)) == {"none": 0, "easiest": -1}.get(scenario, 1)
    assert list(sample.X_test) == (["x1", "x2"] if scenario == "hidden columns" else list(study.X))
    assert sample.adverse.mean() == pytest.approx(1 / 8 if "rare" in scenario else 0.5, abs=0.03)
    assert sample.X.index.intersection(sample.X_test.index).empty


def test_our_own_tables(data):
    sets = load_sets(data, ["high"])
    for mode, condition in (("sizes", "150 rows"), ("scenarios", "triage")):
        settings, out = replace(SMALL, mode=mode), data / mode
        assert Cell("high", 1, "1500 rows") not in pending_cells(out, sets, settings, 1)
        list(run_cells(out, sets, settings, [Cell("high", 1, condition)], n_jobs=1))
        (result,) = read_results(out / OWN)
        constant = result.metrics.pop("Constant")
        assert constant["auc"] == 0.5
        assert all(each["log_loss"] < constant["log_loss"] for each in result.metrics.values())
        assert f"| Method | {condition} |" in write_summary(out)


def test_resumes_in_balanced_order_and_never_mixes_runs(data):
    sets, out = load_sets(data), data / "out"
    cells = pending_cells(out, sets, SMALL, 2)
    assert [cell.replication for cell in cells] == [1] * 8 + [2] * 8
    assert list(run_cells(out, sets, SMALL, cells[:1], n_jobs=1)) == cells[:1]
    assert pending_cells(out, sets, SMALL, 2) == cells[1:]

    with pytest.raises(InputError, match="seed was 0 and is now 1"):
        pending_cells(out, sets, replace(SMALL, seed=1), 2)
    with pytest.raises(InputError, match="rows of 'high' have changed"):
        pending_cells(out, [replace(sets[1], name="high")], SMALL, 2)
    (out / OWN / "stray.json").write_text("[]")
    with pytest.raises(InputError, match="not a result"):
        pending_cells(out, sets, SMALL, 2)


def test_a_failed_cell_is_reported_and_left_pending(tmp_path):
    lopsided = LabelledSet("odd", pd.DataFrame({"x": np.arange(300) % 7}), np.zeros(300, bool))
    with pytest.warns(RiskScoreWarning, match="'odd' at γ = 1 failed"):
        assert not list(run_cells(tmp_path, [lopsided], SMALL, [Cell("odd", 1, 1.0)], n_jobs=1))
    assert not read_results(tmp_path / OWN)


def test_the_summary_counts_whole_replications(tmp_path):
    def save(name, replication, method, value, folder=OWN):
        metrics = {method: dict.fromkeys(METRICS, value)}
        Result(Cell(name, replication, 1.0), SMALL, "", None, metrics).save(tmp_path / folder)

    values = {("a", 1): 0.0, ("b", 1): 2.0, ("a", 2): 1.0, ("b", 2): 9.0, ("a", 3): 99.0}
    for cell, value in values.items():
        save(*cell, "Ours", value)
    save("a", 1, "Theirs", 0.0, PEERS)
    markdown = write_summary(tmp_path)

    assert "| Ours | 3.000 ± 2.000 (1.500) |" in markdown
    assert "Theirs is left out: it has 1 of the 4 cells" in markdown
    table = pd.read_csv(tmp_path / "summary.csv")
    assert table[["mean", "standard_error", "median"]].to_numpy().tolist() == [[3, 2, 1.5]] * 3


FAKE_PEER = """
import numpy as np
class FastRiskScoreClassifier:
    def __init__(self, k, max_points): ...
    def fit(self, X, y):
        self.log_odds = np.log(y.mean() / (1 - y.mean()))
        return self
    def decision_function(self, X):
        return self.log_odds + 0.1 * X["dose"].to_numpy()
"""


def test_the_peer_joins_the_table_of_cards(data, monkeypatch, capsys):
    sets, out, cell = load_sets(data), data / "out", Cell("high", 1, 2.0)
    settings = replace(SMALL, mode="cards")
    list(run_cells(out, sets, settings, [cell], n_jobs=1))
    (data / "imodels.py").write_text(FAKE_PEER)
    monkeypatch.setenv("PYTHONPATH", str(data))
    monkeypatch.setattr(sys, "argv", ["", str(data), str(out), "--python", sys.executable])
    runpy.run_path(Path(__file__).parents[2] / "benchmarks/peer_cards.py")["main"]()

    sample = Sample.draw(sets[0], cell, settings)
    share = sample.adverse[~sample.treated].mean()
    expected = sample.metrics(np.log(share / (1 - share)) + 0.1 * sample.X_test["dose"].to_numpy())
    (ours,), (theirs,) = read_results(out / OWN), read_results(out / PEERS)
    assert list(theirs.metrics.values()) == [pytest.approx(expected)]
    printed = capsys.readouterr().out
    assert all(f"| {method} |" in printed for method in ours.metrics | theirs.metrics)
    errors = {method: metrics["calibration_error"] for method, metrics in ours.metrics.items()}
    assert errors["Base rate right, Γ = 1.3"] < errors["IPW (Γ = 1)"]
