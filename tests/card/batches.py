"""People to fit a card to, and to score."""

import numpy as np
import pandas as pd
from scipy.special import expit


def people(rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.integers(30, 90, rows),
            "diabetes": 1 + (rng.random(rows) < 0.25),
            "creatinine": np.where(
                rng.random(rows) < 0.02, np.nan, rng.lognormal(4.5, 0.5, rows).round()
            ),
            "housing": rng.choice(["own", "rent", "street"], rows, p=[0.5, 0.45, 0.05]),
        }
    )
    signs = X["age"] >= 70, X["diabetes"] == 2, X["creatinine"] >= 130, X["housing"] == "street"
    return X, pd.Series(
        rng.random(rows) < expit(np.dot([1, 0.9, 1.4, 1.5], signs) - 2.4), name="died"
    )
