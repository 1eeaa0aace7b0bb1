"""A card's life at the command line: edit, recalibrate, compare, monitor and deploy."""

from pathlib import Path

import pandas as pd
import pytest

from riskscore import Scorecard, load, recalibrate
from tests.card.examples import per_unit_card
from tests.card.generated import awkward_card, every_kind_of_line, generate
from tests.evaluation.years import fitted_card, year

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
CARDS = {
    "banded": every_kind_of_line(True)[0],
    "lines": every_kind_of_line(False)[0],
    "per unit": per_unit_card(),
    "awkward": awkward_card(),
    "random": generate(0)[0].banded(),
}


@pytest.mark.parametrize("name", CARDS)
def test_a_file_that_is_not_changed_gives_the_same_card(run, name):
    CARDS[name].save("card.json")
    Path("drafts").mkdir()
    assert run("edit", "card.json", "--out", "drafts/card.toml").status == 0
    assert run("edit", "drafts/card.toml", "--out", "new.json").status == 0
    assert load("new.json") == CARDS[name]


def test_a_committee_edits_the_text(run, refused):
    card, rows = every_kind_of_line(False)
    card.save("card.json")
    text = run("edit", "card.json").out
    edit = text.replace('"age >= 65" = 1', '"age >= 70" = 2').replace('"smoker" = -1\n', "")
    Path("card.toml").write_text(edit)
    assert "Edited on" in run("edit", "card.toml", "--out", "new.json").out
    changes = {"age >= 65": 0, "smoker": 0, "age >= 70": 2}
    assert load("new.json") == card.edited(changes)
    sets = [part for line, points in changes.items() for part in ("--set", f"{line}={points}")]
    run("edit", "card.json", *sets, "--out", "same.json")
    assert load("same.json") == load("new.json")

    Path("alone.toml").write_text("\n".join(x for x in edit.splitlines() if "based_on" not in x))
    run("edit", "alone.toml", "--out", "alone.json")
    assert load("alone.json").total(rows).tolist() == load("new.json").total(rows).tolist()
    load("new.json").save("card.json")
    assert "is now card" in refused("edit", "card.toml")
    assert "a line and its points" in refused("edit", "card.json", "--set", "age >= 65")
    Path("card.toml").write_text('scale = 1\nintercep = 0\n[points]\n"a" = 1')
    assert "Did you mean 'intercept'" in refused("edit", "card.toml")


def test_a_published_score_is_entered_as_text(run):
    Path("a.toml").write_text('title = "Two"\n[points]\na = 1\n[risks]\n0 = 0.1\n1 = 0.3')
    run("edit", "a.toml", "--out", "a.json")
    assert load("a.json").risk_table()["risk"].tolist() == pytest.approx([0.1, 0.3])


def test_a_card_is_watched_recalibrated_compared_and_deployed(run):
    (card := fitted_card(0, 1500)).save("card.json")
    table = year(card, 1, 300, "doubled risk", "staff")
    table.to_csv("year.csv", index=False)
    watch = "monitor", "card.json", "year.csv", "--period", "day"
    assert run(*watch, "--out", "page.html")[::2] == (0, "Wrote page.html.\n")
    outcomes = "--outcome", "died", "--treatment", "treated"
    assert run(*watch, *outcomes, "--out", "alerts.csv").status == 3
    assert set(pd.read_csv("alerts.csv")["column"]) == {"died"}

    run(
        "recalibrate",
        "card.json",
        "year.csv",
        *outcomes,
        "--refit",
        "intercept",
        "--out",
        "new.json",
    )
    expected = recalibrate(card, table, table["died"], table["treated"], refit="intercept")
    assert load("new.json").intercept == pytest.approx(expected.intercept)
    page = run("report", "new.json", "year.csv", "--current", "card.json", "--resamples", 20).out
    assert "The two refer the same people" in page

    run("show", "new.json", "--out", "card.sql", "--dialect", "mysql", "--plain")
    assert (
        Path("card.sql").read_text()
        == load("new.json").to_sql("people", dialect="mysql", plain=True) + "\n"
    )
    assert run("show", "new.json", "--out", "card.xlsx").status == 0
    scored = run(
        "score", "card.json", "year.csv", "--capacity", 50, "--lottery", 0.2, "--reasons", 1
    )
    assert scored.out.split("\n")[0].endswith("refer,drawn,held_back,chance,reason_1")


@pytest.mark.parametrize("flags", ["--split-by housing", "--period day --every quarter"])
def test_validation_across_sites_or_time(run, flags):
    table = year(None, 1, 150, helped_by="nobody").drop(columns="treated")
    (table if "day" in flags else table.drop(columns="day")).to_csv("year.csv", index=False)
    done = run(
        *f"validate year.csv --outcome died {flags} --refits 0 --resamples 20 --jobs 1".split()
    )
    assert done.status == 0
    assert ("2025Q4" if "day" in flags else "street") in done.out


def test_a_lacking_column_is_not_blamed_on_the_delimiter(refused):
    Scorecard.from_points({"old": 1, "frail": 2}, scale=1, intercept=0).save("two.json")
    Path("lacking.csv").write_text("id,old\n1,yes\n")
    assert "begin with ['id', 'old']" in " ".join(
        refused("score", "two.json", "lacking.csv").split()
    )
