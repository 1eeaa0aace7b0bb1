"""Whole continuous fits of the 15 UCI sets at 1,500 rows, for γ of 0 to 2 and Γ of e to e³."""

import itertools

import numpy as np
import pandas as pd
from common import begin, parser_for, show, timed

from riskscore import fit_risk_score
from riskscore.experiment.labelled_sets import load_sets
from riskscore.experiment.protocol import Cell, Sample, Settings


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--ridge", type=float, default=1e-3)
    arguments = parser.parse_args()
    begin()
    results = []
    for data, confounding in itertools.product(load_sets(arguments.data / "uci"), (0, 1, 2)):
        sample = Sample.draw(data, Cell(data.name, 1, confounding), Settings())
        study = sample.X, sample.adverse, sample.treated
        for gamma in np.exp([1, 2, 3]):
            score, seconds = timed(fit_risk_score, *study, gamma=gamma, ridge=arguments.ridge)
            found = score.certificate
            results.append((data.name, seconds, found.objective, found.status == "optimal"))

    table = pd.DataFrame(results, columns=["set", "seconds", "objective", "optimal"])
    show(table.groupby("set")["seconds"].agg(["median", "max"]).reset_index())
    print(
        f"median {table['seconds'].median():.2f} s, worst {table['seconds'].max():.2f} s, "
        f"{table['optimal'].sum()} of {len(table)} optimal, "
        f"mean objective {table['objective'].mean():.10f}"
    )


if __name__ == "__main__":
    main()
