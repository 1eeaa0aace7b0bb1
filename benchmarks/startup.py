"""Whole processes: the first fit with nothing compiled, the help page, and a million rows."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import begin, parser_for, show, simulated, timed

SCORE_A_FRAME = """
import numpy as np, pandas as pd, riskscore
X = pd.DataFrame(np.random.default_rng(0).random((1_000_000, 10))).add_prefix("x")
riskscore.load("card.json").predict_risk(X)
"""
SCORE = "-m riskscore score card.json large.csv"
FIT = "-m riskscore fit small.csv --outcome y --treatment t --out card.json"


def main():
    parser_for(__doc__).parse_args()
    begin()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        X, y, treated = simulated(1500, 10)
        X.assign(y=y, t=treated).to_csv(folder / "small.csv", index=False)
        simulated(1_000_000, 10)[0].round(3).to_csv(folder / "large.csv", index=False)

        def run(arguments, cache="0"):
            command = [sys.executable, *arguments]
            environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
            options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
            return timed(subprocess.run, command, **options)[1]

        first = np.median([run(FIT.split(), cache) for cache in "012"])
        results = [{"work": "first card, 1,500 × 10, compiling included", "seconds": first}]
        for work, arguments in {
            "the same fit again": FIT.split(),
            "--help": ["-m", "riskscore", "--help"],
            "load a card and score a million rows in memory": ["-c", SCORE_A_FRAME],
            "score a million rows, CSV to CSV": [
                *SCORE.split(),
                "--out=scored.csv",
            ],
        }.items():
            results.append({"work": work, "seconds": np.median([run(arguments) for _ in range(3)])})
    show(results)


if __name__ == "__main__":
    main()
