from tests.caps import assert_refused_under_caps

SETUP = """
import numpy as np, pandas as pd
from scipy import sparse
from riskscore import fit_risk_score, fit_scorecard

def fit(X, fit=fit_scorecard, **options):
    return fit(X, np.arange(min(X.shape[0], 10**6)) // 3 % 2, **options)

def levels(count, columns, rows):
    rng, names = np.random.default_rng(0), [f"level {n}" for n in range(count)]
    codes = (rng.permutation(rows) % count for _ in range(columns))
    return pd.DataFrame(dict(enumerate(pd.Categorical.from_codes(c, names) for c in codes)))
"""


def test_runaway_tables_are_refused_under_a_cap_on_memory_and_time():
    calls = {
        "20,000,001 rows": "fit(np.broadcast_to(0.0, (20_000_001, 40)))",
        "10,001 columns": "fit(sparse.csr_array((100_000, 10_001)))",
        "cells in X": "fit(sparse.csr_array((1_000_000, 5_000)))",
        "10,001 levels": "fit(levels(10_001, 1, 50_000))",
        "candidate lines": "fit(levels(50, 450, 3_000))",
        "over the limit of 20,000": "fit(levels(50, 450, 3_000), fit_risk_score)",
        "lines, over": "fit(np.arange(3e4)[:, None] / 7, binning={'x0': np.arange(25e3) / 7})",
        "columns in the encoded": "fit(levels(90, 120, 2_000), treatment=np.arange(2_000) % 2)",
    }
    assert_refused_under_caps(SETUP, calls)
