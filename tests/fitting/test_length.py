import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from riskscore import RiskScoreWarning, fit_scorecard
from riskscore.coefficients import Require

RANDOM = np.random.default_rng(0)
X = pd.DataFrame(RANDOM.random((3000, 12)) < 0.4).add_prefix("x")
Y = RANDOM.random(3000) < expit(X[["x0", "x1", "x2"]] @ [2.0, -1.5, 1.5] - 1)
TREATED = RANDOM.random(3000) < 0.3
QUICK = {"solver": "search", "propensity": "logistic", "epsilon": None}


@pytest.mark.parametrize("objective", ["regret", "worst_case"])
def test_auto_keeps_the_lines_that_matter_and_says_what_the_bound_covers(objective):
    card = fit_scorecard(X, Y, TREATED, sparsity="auto", objective=objective, **QUICK)
    longest = fit_scorecard(X, Y, TREATED, objective=objective, **QUICK)
    assert set(card.points.index) == {"x0", "x1", "x2"}
    assert card.certificate.objective < longest.certificate.objective + 0.005
    assert card.certificate.sparsity == 3
    assert "no model of up to 3 lines" in " ".join(str(card).split())


def test_auto_obeys_the_rules():
    card = fit_scorecard(X, Y, sparsity="auto", constraints=Require("x7", "x8"), **QUICK)
    assert {"x0", "x1", "x2", "x7", "x8"} == set(card.points.index)


def test_noise_gets_only_the_lines_that_the_rules_require():
    noise = X[:300].iloc[:, 3:], Y[:300], TREATED[:300]
    with pytest.warns(RiskScoreWarning, match="no signal"):
        empty = fit_scorecard(*noise, objective="regret", **QUICK)
    assert empty.points.empty
    assert "no signal" in str(empty)
    assert empty.certificate.status == "optimal"
    with pytest.warns(RiskScoreWarning, match="no signal"):
        forced = fit_scorecard(*noise, objective="regret", constraints=Require("x5"), **QUICK)
    assert list(forced.points.index) == ["x5"]
