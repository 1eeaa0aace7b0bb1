"""Checks on the regret objective: shuffled outcomes, and a randomised trial."""

import warnings

import numpy as np
import pandas as pd
from causaldata import nsw_mixtape
from common import begin, parser_for, show
from joblib import Parallel, delayed

from riskscore import fit_scorecard
from riskscore.experiment.labelled_sets import load_sets
from riskscore.experiment.protocol import Cell, Sample, Settings

SHUFFLES = [(rows, scenario) for rows in (150, 300, 1000) for scenario in ("none", "triage")]


def shuffled_fits(data, seed, rows, scenario):
    """Return whether the regret card is empty, and whether the paper's draws its warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        sample = Sample.draw(
            data, Cell(data.name, 1, scenario), Settings(seed=seed, train_rows=rows)
        )
        y = np.random.default_rng(seed).permutation(sample.adverse)
        study = sample.X, y, sample.treated if scenario == "triage" else None
        card = fit_scorecard(*study, objective="regret", solver="search")
        caught.clear()
        fit_scorecard(*study, solver="search")
    return card.points.empty, any("objective='regret'" in str(each.message) for each in caught)


def shuffled(folder, first_seed):
    tables = [(data, *shuffle) for data in load_sets(folder / "uci") for shuffle in SHUFFLES]
    fits = Parallel(-1)(
        delayed(shuffled_fits)(data, seed, *shuffle)
        for seed, (data, *shuffle) in enumerate(tables, first_seed)
    )
    empty, warned = np.sum(fits, axis=0)
    print(f"Of {len(fits)} shuffled tables, {empty} give an empty card and {warned} a warning.\n")


def lalonde(folder, _):
    """Fit to the observational study, and score the trial's randomised controls."""
    table = pd.read_csv(folder / "observational" / "lalonde.csv.gz")
    table = table.assign(black=table["race"] == "black", hisp=table["race"] == "hispan")
    trial = nsw_mixtape.load_pandas().data.rename(columns={"marr": "married"}).query("treat == 0")
    columns = ["age", "educ", "black", "hisp", "married", "nodegree", "re74", "re75"]
    study = table[columns], table["re78"] == 0, table["treat"]
    results = [{"card": "the trial's controls", "mean risk": (trial["re78"] == 0).mean()}]
    for objective in ("worst_case", "regret"):
        for gamma in (1, 2, 4):
            card = fit_scorecard(*study, objective=objective, gamma=gamma, solver="search")
            risks, adverse = card.predict_risk(trial), trial["re78"] == 0
            loss = -np.log(np.where(adverse, risks, 1 - risks)).mean()
            results.append(
                {"card": f"{objective}, Γ = {gamma}", "mean risk": risks.mean(), "log loss": loss}
            )
    show(results)


def main():
    checks = {check.__name__: check for check in (shuffled, lalonde)}
    parser = parser_for(__doc__)
    parser.add_argument("--only", choices=checks)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    begin()
    for name in [arguments.only] if arguments.only else checks:
        checks[name](arguments.data, arguments.seed)


if __name__ == "__main__":
    main()
