"""Simulated problems whose optima were found independently."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from riskscore import fit_risk_score, fit_scorecard

FOLDER = Path(__file__).parent / "cases"
ARGUMENTS = ("gamma", "epsilon", "rationality", "max_points", "sparsity", "scale")


def read_case_table(name):
    """Return X, the outcome, the treatment and the propensities."""
    table = pd.read_csv(next(FOLDER.glob(f"{name}.csv*")))
    return table.iloc[:, :-3], table["adverse"], table["treated"], table["propensity"]


@dataclass(frozen=True)
class Case:
    table: str
    arguments: dict
    objective: float

    def fit(self, **more):
        X, y, treated, propensity = read_case_table(self.table)
        shared = {"propensity": propensity, "standardize": False, **self.arguments, **more}
        if "max_points" in self.arguments:
            return fit_scorecard(X, y, treated, binning=None, **shared)
        return fit_risk_score(X, y, treated, ridge=0, **shared)

    def __str__(self):
        return "-".join([self.table, *map(str, self.arguments.values())])


def _read(name):
    rows = map(json.loads, (FOLDER / f"{name}.jsonl").read_text().splitlines())
    return [
        Case(row["table"], {key: row[key] for key in ARGUMENTS if key in row}, row["objective"])
        for row in rows
    ]


CONTINUOUS, CARDS, SEARCHED = _read("continuous"), _read("cards"), _read("search")
