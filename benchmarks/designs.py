"""How near each design comes to a known risk, and how often honest batches draw a warning.

Run it from the repository's root: python -m benchmarks.designs [RUNS]
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd

from riskscore import RiskScoreWarning, fit_scorecard
from tests.card.batches import people
from tests.designs.simulated import DESIGNS, FORMS, simulated

OBJECTIVES = ("worst_case", "regret")


def errors_in_risk(runs: int) -> pd.DataFrame:
    rows = []
    for design, form, seed, objective in product(DESIGNS, FORMS, range(runs), OBJECTIVES):
        study = simulated(design, form, seed=100 + seed)
        given = study.given() | {"objective": objective, "solver": "search", "sparsity": 3}
        error = fit_scorecard(*study.records, **given).certificate.mean_risk - study.risk
        rows.append({"design": design.__name__, "form": form, "error": 100 * abs(error)})
    return pd.DataFrame(rows).pivot_table("error", "design", "form", "max").round(2)


def batches_with_a_warning(fitted_rows: int) -> int:
    count = 0
    for number, rows in enumerate(np.geomspace(30, 100_000, 200).astype(int)):
        if number % 10 == 0:
            card = fit_scorecard(*people(fitted_rows, number), solver="search")
        with warnings.catch_warnings(record=True, action="always") as said:
            card.total(people(rows, 1000 + number)[0])
        count += any("far more than chance" in str(each.message) for each in said)
    return count


if __name__ == "__main__":
    warnings.simplefilter("ignore", RiskScoreWarning)
    print("The largest error in the card's mean risk, in percentage points")
    print(errors_in_risk(int(sys.argv[1]) if len(sys.argv) > 1 else 5))
    for rows in (200, 2_000, 20_000):
        print(f"Fitted to {rows:,} rows: {batches_with_a_warning(rows)} of 200 batches warn.")
