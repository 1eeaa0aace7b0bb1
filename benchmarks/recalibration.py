"""A card from the UK patients of the International Stroke Trial, recalibrated on Italian ones.

Run it as: python benchmarks/recalibration.py FOLDER [SEEDS], where the folder has ist.csv.gz.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

import riskscore

SIZES = (50, 500)


def split(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    X = table.drop(columns=["country", "assigned", "treated", "adverse"])
    return X, table["adverse"], table["treated"]


def main(folder: Path, seeds: int) -> None:
    warnings.simplefilter("ignore", riskscore.RiskScoreWarning)
    trial = pd.read_csv(folder / "ist.csv.gz")
    uk, italy = (trial[trial["country"] == name] for name in ("UK", "ITAL"))
    rows = []
    for gamma in (1, 2):
        card = riskscore.fit_scorecard(*split(uk), objective="regret", gamma=gamma)
        for size, seed in ((size, seed) for size in SIZES for seed in range(seeds)):
            few = italy.sample(size, random_state=seed)
            X, y, _ = split(italy.drop(few.index).query("treated == 0"))
            known, outcomes, _ = split(few.query("treated == 0"))
            plain = LogisticRegression(C=1e9).fit(card.total(known)[:, None], outcomes)
            risks = {
                "the UK card": card.predict_risk(X),
                "recalibrated": riskscore.recalibrate(card, *split(few)).predict_risk(X),
                "on the controls": riskscore.recalibrate(card, known, outcomes).predict_risk(X),
                "a plain regression": plain.predict_proba(card.total(X)[:, None])[:, 1],
                "a constant": np.full(len(X), outcomes.mean()),
            }
            for name, own in risks.items():
                error = 100 * (own.mean() - y.mean())
                found = {"bias": error, "error": abs(error), "log loss": log_loss(y, own)}
                rows.append({"gamma": gamma, "patients": size, "method": name} | found)
    table = pd.DataFrame(rows).groupby(["gamma", "patients", "method"], sort=False).mean()
    print(table.round(3))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 30)
