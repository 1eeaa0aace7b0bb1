"""With no treatment, solver="search" beside imodels' FastRiskScoreClassifier, on one thread."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from causaldata import black_politicians, close_college, cps_mixtape
from common import begin, known_cases, parser_for, show, simulated, timed
from statsmodels.datasets import fair
from threadpoolctl import threadpool_limits

from riskscore import fit_scorecard

REPEATS = 9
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
        "size": "{:,} x {}".format(*X.shape),
        "lines": sparsity,
        "loss above peer": calls[0][0].certificate.objective - peer_loss,
        "ours (s)": seconds,
        "peer (s)": peer_seconds,
        "ratio": seconds / peer_seconds,
    }


def nested(X, y):
    """Return the outcome, then yes/no lines at each column's deciles."""
    lines = {"outcome": y}
    for name, values in X.items():
        cutoffs = set(values.quantile(np.arange(1, 10) / 10, "higher")) - {values.min()}
        lines |= {f"{name}_{i}": values >= cutoff for i, cutoff in enumerate(sorted(cutoffs))}
    return pd.DataFrame(lines).astype(int)


def nested_tables():
    """Yield four public tables that come with the packages causaldata and statsmodels."""
    X = fair.load_pandas().data
    yield "fair", nested(X, X.pop("affairs") > 0)
    X = close_college.load_pandas().data.dropna()
    yield "close_college", nested(X, X.pop("lwage") > 6.3)
    X = cps_mixtape.load_pandas().data.drop(columns=["data_id", "treat"])
    yield "cps", nested(X, X.pop("re78") < 5_000)
    X = black_politicians.load_pandas().data
    yield "politicians", nested(X, X.pop("responded"))


def tall_tables():
    """Yield simulated tables of 20 columns, which give 180 lines."""
    for rows in (50_000, 100_000, 200_000):
        yield f"simulated_{rows}", nested(*simulated(rows, 20)[:2])


def report(results):
    show(results)
    print(f"geometric mean ratio {np.exp(np.mean([np.log(r['ratio']) for r in results])):.2f}\n")


def main():
    parser = parser_for(__doc__)
    parser.add_argument("python", type=Path, help="a Python that has imodels, numba and six")
    arguments = parser.parse_args()
    begin()
    python, folder = arguments.python, arguments.data / "riskslim"
    report([
        compare(python, folder / f"{case['table']}.csv.gz", case["sparsity"], case["max_points"])
        for case in known_cases(arguments.data, "peer")
    ])  # fmt: skip
    for tables in ([(name, table.head(8_000)) for name, table in nested_tables()], tall_tables()):
        with tempfile.TemporaryDirectory() as temporary:
            results = []
            for name, table in tables:
                table.to_csv(path := Path(temporary, f"{name}.csv"), index=False)
                results.append(compare(python, path, 8, 5))
        report(results)


if __name__ == "__main__":
    main()
