"""The main kinds of fit, each beside an earlier release in the same run."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from cards import case_study
from common import HERE, begin, known_cases, parser_for, show, simulated, worker

from riskscore.experiment.labelled_sets import load_sets
from riskscore.experiment.protocol import Cell, Sample, Settings


def beside(earlier, fits):
    """Run named fits on both releases, by turns, as the machine's speed drifts."""
    with worker(HERE.parent) as new, worker(earlier) as old:
        pairs = [(new(fit), old(fit)) for fit in fits.values()]
    now, before = map(pd.DataFrame, zip(*pairs, strict=True))
    table = pd.DataFrame({"fit": list(fits), "seconds": now["seconds"], "gap": now["gap"]})
    return table.assign(
        seconds_before=before["seconds"],
        speed_up=before["seconds"] / now["seconds"],
        gap_before=before["gap"],
        objective_rise=now["objective"] - before["objective"],
    )


def uci_cards(data, earlier):
    """Default cards with automatic binning, at 1,500 rows, γ = 1 and Γ = 4."""
    samples = [Sample.draw(s, Cell(s.name, 4, 1), Settings()) for s in load_sets(data / "uci")]
    fits = {
        s.cell.set_name: ("fit_scorecard", (s.X, s.adverse, s.treated), {"gamma": 4})
        for s in samples
    }
    show(table := beside(earlier, fits))
    medians = table[["seconds", "seconds_before", "speed_up"]].median()
    print(f"medians: {medians.round(2).to_dict()}\n")


def exact_rows(_, earlier):
    """Real coefficients with exact distances, on three tables of each size."""
    fits = {
        (rows, seed): ("fit_risk_score", simulated(rows, 20, seed), {})
        for seed in range(3)
        for rows in (2_000, 20_000)
    }
    show(table := beside(earlier, fits))
    small, large = table[["seconds", "seconds_before"]].to_numpy().reshape(3, 2, 2).sum(axis=0)
    print("20,000 against 2,000: {:.0f} times, and {:.0f} before\n".format(*large / small))


def proofs(data, earlier):
    """SCIP for up to a minute, on the tables with known answers."""
    fits = {}
    for case in known_cases(data, "search"):
        study, options = case_study(data, case)
        fits[case["table"]] = "fit_scorecard", study, options | {"solver": "scip", "time_limit": 60}
    show(beside(earlier, fits))


def command(_, earlier):
    """Processor time of the whole process of `riskscore fit` on 300 rows, the median of five."""
    X, y, treated = simulated(300, 10)

    def seconds(checkout, folder, flags):
        start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        line = [sys.executable, "-m", "riskscore", "fit", "people.csv", "--outcome=y", flags]
        cached = {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPATH": str(checkout),
        }  # As after an install.
        environment = os.environ | cached
        subprocess.run(line, cwd=folder, env=environment, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - start

    results = []
    with tempfile.TemporaryDirectory() as folder:
        X.round(3).assign(y=y, t=treated).to_csv(Path(folder, "people.csv"), index=False)
        for flags in ("--drop=t", "--treatment=t"):
            pairs = [[seconds(c, folder, flags) for c in (HERE.parent, earlier)] for _ in range(6)]
            now, before = np.median(pairs[1:], axis=0)  # The first may have to compile.
            results.append(
                {"flags": flags, "seconds": now, "before": before, "ratio": now / before}
            )
    show(results)


def main():
    parts = {part.__name__: part for part in (uci_cards, exact_rows, proofs, command)}
    parser = parser_for(__doc__)
    parser.add_argument("earlier", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    arguments = parser.parse_args()
    begin()
    for name in arguments.only:
        print(parts[name].__doc__, flush=True)
        parts[name](arguments.data, arguments.earlier.resolve())


if __name__ == "__main__":
    main()
