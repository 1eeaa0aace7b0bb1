import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import riskscore

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def test_all_available_solvers_agree(monkeypatch, tmp_path, capsys):
    run("compare_solvers.py", monkeypatch, "--out", tmp_path, "--rows", 200)
    table, printed = pd.read_csv(tmp_path / "solvers.csv"), capsys.readouterr().out
    assert table["agrees"].all()
    for solver in riskscore.describe_solvers():
        assert (solver.name in set(table["solver"])) == solver.available
        assert solver.available or solver.reason in " ".join(printed.split())
    assert (tmp_path / "solvers.png").read_bytes().startswith(b"\x89PNG")


def test_the_own_set_holds(monkeypatch):
    assert 0 < run("own_coefficient_set.py", monkeypatch)["card"].points.abs().sum() <= 10


def test_the_card_obeys_its_rules_and_is_saved(monkeypatch, tmp_path):
    run("table_to_card.py", monkeypatch, tmp_path)
    card = riskscore.load(tmp_path / "card.json")
    columns = {line.column for line in card.lines}
    assert "age" in columns
    assert len(columns - {"marital_status", "years_of_school"}) == len(columns) <= 6
    assert "Aged" in (tmp_path / "card.html").read_text(encoding="utf-8")


def test_chads2_is_recalibrated_to_the_local_risk(monkeypatch, tmp_path, capsys):
    names = run("chads2.py", monkeypatch, tmp_path)
    card = riskscore.load(tmp_path / "chads2.json")
    assert card.points.equals(names["published"].points)
    assert card.certificate.mean_risk == pytest.approx(names["risk"].mean(), rel=0.1)
    assert "Aged 75 or over" in capsys.readouterr().out


def test_the_round_trip_obeys_its_rows(monkeypatch, capsys):
    lines = run("round_trip.py", monkeypatch)["card"].lines
    assert len(lines) <= (5 if sum(line.column == "age" for line in lines) <= 1 else 4)
    assert "down to 1.25" in " ".join(capsys.readouterr().out.split())
