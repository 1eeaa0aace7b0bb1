import numpy as np
import pandas as pd
import pytest

from riskscore import RiskScoreWarning, fit_scorecard
from riskscore.evaluation import yardstick

RNG = np.random.default_rng(0)
X = pd.DataFrame({"age": RNG.integers(20, 90, 1500), "dose": RNG.normal(size=1500)})
Y = RNG.random(1500) < X["age"] / 150


def test_the_model_is_the_one_that_a_fit_chooses():
    treated = RNG.random(1500) < np.where(X["dose"].abs() < 0.7, 0.85, 0.1)
    chosen = fit_scorecard(X, Y, treated, sparsity=1, solver="search").study.propensity_model
    table, linear = yardstick(X, Y, treated), yardstick(X, Y, treated, propensity="logistic")
    assert (table.columns.name, linear.columns.name) == (chosen, "logistic")
    assert chosen == "boosting"
    assert linear["gamma_95"]["dose"] < 2 < 5 < table["gamma_95"]["dose"]


def test_a_column_that_rules_treatment_out_is_named_in_words():
    treated = (RNG.random(1500) < 0.5) & (X["age"] < 75)
    with pytest.warns(RiskScoreWarning, match="'age' rules treatment out.* where age >= 75"):
        yardstick(X, Y, treated, propensity="logistic")
