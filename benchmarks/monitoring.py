"""How often monitoring raises a false alert in a stable year, and how soon it finds a fault.

Run it from the repository's root: python -m benchmarks.monitoring [YEARS]
"""

import sys
import warnings
from itertools import product

import pandas as pd
from joblib import Parallel, delayed

from riskscore import RiskScoreWarning, monitor
from tests.evaluation.years import HELP, fitted_card, year

YEARS_A_CARD = 5
MONTHLY = (200, 1_000, 5_000)
NAMED = {"broken column": "creatinine", "doubled risk": "died"}


def years_of_one_card(seed: int) -> list[dict]:
    """Every other card is from `develop`, and the rest are of the paper's objective."""
    warnings.simplefilter("ignore", RiskScoreWarning)
    card, rows = fitted_card(1000 + seed, is_developed=seed % 2 == 1), []
    cases = [("none", who) for who in HELP] + [(fault, "the card") for fault in NAMED]
    for number, monthly, (fault, who) in product(range(YEARS_A_CARD), MONTHLY, cases):
        table = year(card, (seed, number), monthly, fault, who)
        alerts = monitor(card, table, "died", "treated", period="day").alerts
        if fault in NAMED:
            is_soon = alerts["period"].isin(["2025-07", "2025-08"])
            alerts = alerts[is_soon & (alerts["column"] == NAMED[fault])]
        rows.append(
            {"fault": fault, "helped by": who, "monthly": monthly, "alert": len(alerts) > 0}
        )
    return rows


if __name__ == "__main__":
    cards = (int(sys.argv[1]) if len(sys.argv) > 1 else 100) // YEARS_A_CARD
    found = Parallel(-1)(map(delayed(years_of_one_card), range(cards)))
    table = pd.DataFrame([row for rows in found for row in rows])
    print(table.pivot_table("alert", ["fault", "helped by"], "monthly").map("{:.0%}".format))
