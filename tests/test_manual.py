"""The code in the manual runs, and what the text says of its results is true."""

import re
from pathlib import Path

import numpy as np
import pytest

from docs.tools.pages import BLOCK, DOCS, PICTURE, pages_with_code, run_page
from riskscore import RiskScoreWarning, fit_scorecard
from tests.problems import random_data

pytest.importorskip("causaldata")


def first_card(names):
    assert len(names["card"].lines) <= 8
    assert Path("card.pdf").read_bytes().startswith(b"%PDF")


def analyst(names):
    strength, moved = names["strength"], names["found"].table
    assert 1.5 < strength.loc["age", "gamma_95"] < 2
    assert (moved["moved"] <= moved["moved_by_chance"]).all()
    assert names["result"].validation.measures.loc["auc", "low"] > 0.7
    assert "sex" not in {line.column for line in names["approved"].lines}
    assert names["scored"]["refer"].sum() == 100
    assert "2025-07" <= names["watch"].alerts["period"].min() <= "2025-09"
    assert names["current"].points.equals(names["approved"].points)
    assert names["current"].certificate.mean_risk > 1.2 * names["approved"].certificate.mean_risk


def researcher(names):
    card, edited = names["card"], names["edited"]
    assert card.points.abs().sum() <= 4
    assert card.certificate.status == edited.certificate.status == "optimal"
    assert "exercise" in {line.column for line in edited.lines}
    assert names["comparison"].table["agrees"].all()


def follow_up(names):
    truth = names["is_readmitted"].groupby(names["people"]["frail"]).mean().to_numpy()
    assert names["card"].risk_table()["risk"].to_numpy() == pytest.approx(truth, abs=0.015)


def refitting(names):
    risks = names["risks"]
    assert (risks["new_card"] - risks["true"]).abs().max() < 0.05
    assert (risks["old_card"] - risks["true"]).abs().max() > 0.1
    people, is_old = names["people"], names["people"]["old"]
    with pytest.warns(RiskScoreWarning) as warned:
        alone = fit_scorecard(people, names["died"], is_old.to_numpy(), treatment_effect=0.5)
    assert any("Overlap is poor" in str(warning.message) for warning in warned)
    assert "old" not in alone.points


def scikit_learn(names):
    assert (names["scores"] > -np.log(2)).all()
    searched = names["search"].cv_results_["mean_test_score"][0]
    assert searched == pytest.approx(names["scores"].mean())


def changing_a_card(names):
    points = names["edited"].points.to_dict()
    assert points == {"age >= 65": 1, "age >= 75": 2, "housing = Shelter": 3}


def pyomo(names):
    assert set(names["card"].points.index) == {"old", "works"}


def solvers(names):
    assert len(random_data(0).card(solver=names["OneLine"]()).lines) == 1


@pytest.mark.parametrize("page", pages_with_code(), ids=lambda page: page.stem)
def test_a_page_runs_as_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fresh, names = run_page(page)
    # Digits can depend on the processor, so only which blocks print, and which warn, is compared.
    shown, printed = (
        [(bool(output), "Warning" in output) for *_, output in BLOCK.findall(text)]
        for text in (page.read_text("utf-8"), fresh)
    )
    assert shown == printed
    assert all(Path(source).exists() for _, source in PICTURE.findall(fresh))
    globals()[page.stem.replace("-", "_")](names)


def test_the_readmes_links_lead_somewhere():
    """The site's build checks its own pages."""
    for page in (DOCS.parent / "README.md", DOCS.parent / "models" / "README.md"):
        for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path
            assert target.exists()
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in {heading.lower().replace(" ", "-") for heading in headings}
