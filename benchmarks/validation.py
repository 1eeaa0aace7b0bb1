"""Check that cross-validation tells how a card will do on new people.

    python benchmarks/validation.py DATA [--replications 2] [--seed 0]

`develop` gets 400 or 1,500 rows of each UCI set, with no treatment. Its cross-validated AUC is set
beside the AUC of its card on up to 5,000 other rows.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from sklearn.metrics import roc_auc_score

from riskscore import RiskScoreWarning, develop
from riskscore.experiment.labelled_sets import load_sets
from riskscore.experiment.protocol import Cell, Sample, Settings


def measure(sample: Sample) -> dict[str, object]:
    with warnings.catch_warnings(action="ignore", category=RiskScoreWarning):
        # The proof that "auto" adds seldom changes the card, and would double the time.
        made = develop(sample.X, sample.adverse, refits=0, solver="search", progress=False)
        new = roc_auc_score(sample.adverse_test, made.card.total(sample.X_test))
    found = made.validation.measures.loc["auc"].to_dict()
    return {"set": sample.cell.set_name, "rows": len(sample.X), **found, "new": new}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", help="a folder of sets; by default, UCI")
    parser.add_argument("--replications", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    samples = (
        Sample.draw(data, Cell(data.name, number + 1, size), Settings("sizes", arguments.seed))
        for data in load_sets(arguments.data)
        for size in ("400 rows", "1500 rows")
        for number in range(arguments.replications)
    )
    table = pd.DataFrame(Parallel(arguments.jobs)(map(delayed(measure), samples)))
    table["bias"] = table["estimate"] - table["new"]
    table["distance"] = table["bias"].abs()
    table["covered"] = table["new"].between(table["low"], table["high"])
    print(table.round(3).to_string(index=False))
    print(table.groupby("rows")[["bias", "distance", "covered"]].mean().round(4))


if __name__ == "__main__":
    main()
