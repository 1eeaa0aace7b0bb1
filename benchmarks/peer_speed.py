"""With no treatment, solver="search" beside imodels' FastRiskScoreClassifier, on one thread."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from common import begin, known_cases, parser_for, show, timed
from threadpoolctl import threadpool_limits

from riskscore import fit_scorecard

REPEATS = 5
# This runs in the peer's own environment. Its first fit, which compiles, is not counted.
PEER = f"""
import json, statistics, sys, timeit
import pandas as pd
from imodels import FastRiskScoreClassifier

table = pd.read_csv(sys.argv[1])
model = FastRiskScoreClassifier(k=int(sys.argv[2]), max_points=int(sys.argv[3]), binarize=False)
X, y = table.iloc[:, 1:], table.iloc[:, 0]
seconds = timeit.repeat(lambda: model.fit(X, y), number=1, repeat={REPEATS + 1})[1:]
print(json.dumps([model.train_loss_, statistics.median(seconds)]))
"""


def compare(python, path, sparsity, max_points):
    command = [python, "-W", "ignore", "-c", PEER, path, str(sparsity), str(max_points)]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
    output = subprocess.run(command, env=one_thread, stdout=subprocess.PIPE, check=True).stdout
    peer_loss, peer_seconds = json.loads(output.splitlines()[-1])

    table = pd.read_csv(path)
    X, y = table.iloc[:, 1:], table.iloc[:, 0]
    options = {"sparsity": sparsity, "max_points": max_points, "binning": None, "solver": "search"}
    with threadpool_limits(1):
        calls = [timed(fit_scorecard, X, y, **options) for _ in range(REPEATS)]
    seconds = np.median([seconds for _, seconds in calls])
    return {
        "table": path.name.partition(".")[0],
        "lines": sparsity,
        "loss above peer": calls[0][0].certificate.objective - peer_loss,
        "ours (s)": seconds,
        "peer (s)": peer_seconds,
        "ratio": seconds / peer_seconds,
    }


def main():
    parser = parser_for(__doc__)
    parser.add_argument("python", type=Path, help="a Python that has imodels, numba and six")
    arguments = parser.parse_args()
    begin()
    results = [
        compare(
            arguments.python,
            arguments.data / "riskslim" / f"{case['table']}.csv.gz",
            case["sparsity"],
            case["max_points"],
        )
        for case in known_cases(arguments.data, "peer")
    ]
    show(results)
    print(f"geometric mean ratio {np.exp(np.mean([np.log(r['ratio']) for r in results])):.2f}")


if __name__ == "__main__":
    main()
