"""`develop` and regret cards on mixed, wide, tall and counted tables, each in a new process."""

from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, begin, parser_for, show, simulated, worker
from scipy.special import expit

from riskscore.experiment.labelled_sets import load_sets
from riskscore.experiment.scenarios import People

REGRET = {"objective": "regret"}


def mixed(data, treats):
    """Return 4,500 rows of adult, whose 13 columns are numbers and text."""
    (adult,), random = load_sets(data / "uci", ["adult"]), np.random.default_rng(0)
    rows = random.permutation(len(adult.X))[:4_500]
    X, y = adult.X.iloc[rows].drop(columns="fnlwgt", errors="ignore"), adult.adverse[rows]
    return X, y, People(X, y, random).by_triage() if treats else None


def very_wide():
    """Return 300 rows of 1,000 columns, with a signal that is strong enough to be found."""
    random = np.random.default_rng(0)
    X = random.normal(size=(300, 1_000))
    return X, random.random(300) < expit(4 * X[:, 0] + 2 * X[:, 1]), random.random(300) < 0.3


def counted(people):
    """Return a table of counts with 972 rows, and the arguments that say so."""
    table = pd.DataFrame(list(np.ndindex(3, 3, 3, 3, 3, 2, 2)), columns=[*"abcdeyt"])
    X, y, treated = table.iloc[:, :5], table["y"], table["t"]
    log_odds = X @ [0.6, -0.4, 0.3, 0.2, 0] - 1.5
    chances = expit(log_odds * (2 * y - 1)) * expit(log_odds * (treated - 0.5))
    counts = np.random.default_rng(0).multinomial(people, chances / chances.sum())
    return (X, y, treated), {"sample_weight": counts}


WORK = {
    "mixed": lambda data: ("develop", mixed(data, treats=False), {}),
    "mixed-treated": lambda data: ("develop", mixed(data, treats=True), {}),
    "wide": lambda _: ("develop", simulated(2_000, 200), {}),
    "very-wide": lambda _: ("develop", very_wide(), {}),
    "counts-200k": lambda _: ("develop", *counted(200_000)),
    "counts-2m": lambda _: ("develop", *counted(2_000_000)),
    "counts-200m": lambda _: ("develop", *counted(200_000_000)),
    "card-small": lambda _: ("fit_scorecard", simulated(1_500, 30), REGRET),
    "card-very-wide": lambda _: ("fit_scorecard", very_wide(), REGRET),
    "card-tall": lambda _: ("fit_scorecard", simulated(1_000_000, 30), REGRET),
}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--beside", type=Path, help="another checkout, to run by turns")
    parser.add_argument("--only", choices=WORK, nargs="+", default=WORK)
    arguments, results = parser.parse_args(), []
    begin()
    for name in arguments.only:
        fit = WORK[name](arguments.data)
        for checkout in filter(None, [HERE.parent, arguments.beside]):
            with worker(checkout.resolve()) as run:
                results.append({"work": name, "checkout": checkout.name, **run(fit)})
            print(f"{name} on {checkout.name}: {results[-1]['seconds']:.1f} s", flush=True)
    show(results)


if __name__ == "__main__":
    main()
