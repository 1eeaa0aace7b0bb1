"""The code in the docs runs, and what the text says of its results is true."""

import re
from pathlib import Path

import numpy as np
import pytest

from riskscore import load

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
    sweep, measures = names["sweep"], names["checked"].measures

    assert "age" in sweep.yardstick.index[:2]
    assert 1.5 < sweep.yardstick.loc["age", "gamma_95"] <= 2
    for card in sweep.models.values():
        assert {"age", "years_smoking"} <= {line.column for line in card.lines}
    assert sweep.yardstick.loc["marital_status", "gamma"] > 100
    assert names["card"].study.propensity_range[0] < 0.01
    assert (load("card.json").predict_risk(names["test"]) == names["risks"]).all()
    assert measures.loc["auc", "low"] > 0.7
    assert "Calibration by sex" in Path("report.html").read_text(encoding="utf-8")
    assert Path("card.pdf").read_bytes().startswith(b"%PDF")
    assert Path("sensitivity.png").read_bytes().startswith(b"\x89PNG")


def test_the_scikit_learn_page(run_page):
    names = run_page("scikit-learn.md")
    assert (names["scores"] > -np.log(2)).all()
    assert names["search"].cv_results_["mean_test_score"][0] == pytest.approx(
        names["scores"].mean()
    )
