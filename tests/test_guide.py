"""The code in the docs runs, and what the text says of its results is true."""

import re
from pathlib import Path

import numpy as np
import pytest

from riskscore.instances import from_solution

pytest.importorskip("causaldata")
pytestmark = pytest.mark.filterwarnings("error::riskscore.RiskScoreWarning")


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run_page(name):
        page = (Path(__file__).parents[1] / "docs" / name).read_text(encoding="utf-8")
        names = {}
        for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
            exec(block, names)
        return names

    return run_page


def test_the_guide(run_page):
    names = run_page("guide.md")
    strength, quick, proven = names["strength"], names["quick"], names["proven"]

    assert "age" in strength.index[:2]
    assert 1.5 < strength.loc["age", "gamma_95"] < 2
    assert names["result"].validation.measures.loc["auc", "low"] > 0.7
    assert names["card"] == names["result"].card
    assert names["referred"].sum() == 100
    assert "Calibration by sex" in Path("out/report.html").read_text(encoding="utf-8")
    assert proven.certificate.status == "optimal"
    assert quick.certificate.lower_bound <= proven.certificate.objective


def test_the_scikit_learn_page(run_page):
    names = run_page("scikit-learn.md")
    assert (names["scores"] > -np.log(2)).all()
    assert names["search"].cv_results_["mean_test_score"][0] == pytest.approx(
        names["scores"].mean()
    )


def test_the_page_on_changing_a_card(run_page):
    names = run_page("changing-a-card.md")
    points = {line.text: points for line, points in names["edited"].formula.terms}
    assert points == {"age >= 65": 1, "age >= 75": 2, "housing = Shelter": 3}


def test_the_page_on_the_cone_program(run_page):
    names = run_page("formulation.md")
    best = from_solution(names["instance"])
    assert best.points.to_dict().keys() == {"old", "works"}
    assert names["card"].points["smokes"] >= 1
    assert names["card"].certificate.objective > best.certificate.objective
