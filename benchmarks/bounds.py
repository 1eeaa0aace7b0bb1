"""What SCIP proves: the headline call's gap on UCI tables, and RiskSLIM's model on its own."""

import numpy as np
import pandas as pd
from common import begin, parser_for

from riskscore import fit_scorecard
from riskscore.experiment.labelled_sets import load_sets
from riskscore.experiment.protocol import Cell, Sample, Settings

RISKSLIM = {"sparsity": 5, "scale": 1, "intercept": "integer", "binning": None}


def report(name, card):
    found = card.certificate
    share = found.gap / found.objective
    figures = f"loss {found.objective:.4f}, gap {share:.1%}, {found.seconds:.1f} s"
    print(f"{name}: {found.status}, {figures}", flush=True)
    return share


def headline(arguments):
    """Every other table by name, at 1,500 rows with simulated confounding."""
    gaps, run = [], {"solver": arguments.solver, "time_limit": arguments.seconds or 60, "n_jobs": 1}
    for data in sorted(load_sets(arguments.data / "uci"), key=lambda data: data.name)[::2]:
        sample = Sample.draw(data, Cell(data.name, 1, 1), Settings())
        gaps.append(
            report(data.name, fit_scorecard(sample.X, sample.adverse, sample.treated, **run))
        )
    print(f"median gap {np.median(gaps):.1%}")


def riskslim(arguments):
    run = {"solver": arguments.solver, "time_limit": arguments.seconds or 600, "n_jobs": 1}
    for name in arguments.tables or ("mammo", "breastcancer", "adult", "mushroom", "spambase"):
        X = pd.read_csv(arguments.data / "riskslim" / f"{name}.csv.gz")
        y = X.pop(X.columns[0])
        report(name, fit_scorecard(X, y, **RISKSLIM, **run))


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("part", choices=["headline", "riskslim"])
    parser.add_argument("--solver", default="scip")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--tables", nargs="+", help="for riskslim")
    given = parser.parse_args()
    begin()
    {"headline": headline, "riskslim": riskslim}[given.part](given)
