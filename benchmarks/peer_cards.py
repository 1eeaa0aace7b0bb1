"""Add imodels' FastRiskScoreClassifier and optbinning's scorecard to a table of cards.

    riskscore experiment DATA --cards --out RESULTS        (or --sizes)
    python benchmarks/peer_cards.py DATA RESULTS --python PEER/bin/python

Each peer gets the untreated training rows of each cell in RESULTS, and does its own binning.
imodels gets 8 lines and 5 points. optbinning, which is run on the sizes alone, gets its 8 best
variables by information value, with real points for every bin: a far longer card. The peers run in
an environment of their own, in one process, since imodels compiles on first use.
"""

import argparse
import subprocess
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from riskscore import RiskScoreWarning
from riskscore.experiment.labelled_sets import FETCHED, load_sets
from riskscore.experiment.protocol import Sample
from riskscore.experiment.results import OWN, PEERS, read_results
from riskscore.experiment.runner import check_same_run
from riskscore.experiment.summary import write_summary

IMODELS, OPTBINNING = "imodels FastRiskScoreClassifier", "optbinning, 8 variables"

PEER_PROGRAM = """
import sys
from pathlib import Path
import numpy as np, pandas as pd

def imodels(train, adverse, test):
    from imodels import FastRiskScoreClassifier
    return FastRiskScoreClassifier(k=8, max_points=5).fit(train, adverse).decision_function(test)

def optbinning(train, adverse, test):
    from optbinning import BinningProcess, Scorecard
    from sklearn.linear_model import LogisticRegression
    varied = train.columns[train.nunique() > 1]  # It refuses a column with no value.
    train, test = train[varied], test[varied]
    text = list(train.select_dtypes(exclude="number"))
    train, test = (X.astype(dict.fromkeys(text, object)) for X in (train, test))
    best = {"iv": {"strategy": "highest", "top": 8}}
    binning = BinningProcess(list(train), categorical_variables=text, selection_criteria=best)
    return Scorecard(binning, LogisticRegression()).fit(train, adverse).decision_function(test)

for path in Path(sys.argv[1]).glob("*.csv"):
    X = pd.read_csv(path, float_precision="round_trip", low_memory=False)
    adverse = np.load(path.with_suffix(".adverse.npy")).astype(int)
    train, test = X.iloc[: len(adverse)], X.iloc[len(adverse) :]
    peers = [imodels, optbinning][: int(sys.argv[2])]
    np.save(path.with_suffix(".log_odds.npy"), [peer(train, adverse, test) for peer in peers])
"""


def write_problem(sample: Sample, path: Path) -> None:
    """Write the untreated training rows with the test rows below them, and the former's labels."""
    sample.X[~sample.treated].to_csv(path, index=False)
    sample.X_test.to_csv(path, index=False, header=False, mode="a")
    np.save(path.with_suffix(".adverse.npy"), sample.adverse[~sample.treated])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", help="the folder of sets, if one was used")
    parser.add_argument("results", type=Path, help="the --out of riskscore experiment --cards")
    parser.add_argument("--python", required=True, help="an interpreter that has imodels")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RiskScoreWarning)

    ours = read_results(arguments.results / OWN)
    if not ours or ours[0].settings.mode not in ("cards", "sizes"):
        parser.error(
            f"{arguments.results} holds no results of riskscore experiment --cards or --sizes"
        )
    names = [IMODELS, OPTBINNING] if ours[0].settings.mode == "sizes" else [IMODELS]
    sets = load_sets(
        arguments.data, [result.cell.set_name for result in ours], arguments.results / FETCHED
    )
    check_same_run(arguments.results, ours, sets, ours[0].settings)
    by_name = {data.name: data for data in sets}
    done = {result.cell for result in read_results(arguments.results / PEERS)}
    pending = [result for result in ours if result.cell not in done]
    samples = [Sample.draw(by_name[r.cell.set_name], r.cell, r.settings) for r in pending]

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.csv") for number in range(len(pending))]
        for sample, path in zip(samples, paths, strict=True):
            write_problem(sample, path)
        subprocess.run([arguments.python, "-c", PEER_PROGRAM, folder, str(len(names))], check=True)
        for result, sample, path in zip(pending, samples, paths, strict=True):
            scores = np.load(path.with_suffix(".log_odds.npy"))
            metrics = dict(zip(names, map(sample.metrics, scores), strict=True))
            replace(result, propensity_model=None, metrics=metrics).save(arguments.results / PEERS)
    print(write_summary(arguments.results), end="")


if __name__ == "__main__":
    main()
