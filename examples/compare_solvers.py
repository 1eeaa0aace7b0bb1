"""Run every available solver on the same problems, and write a table, a CSV and plots.

Gurobi's evaluation licence forbids publishing its timings, so keep the output to yourself.

    python examples/compare_solvers.py --out results
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import riskscore

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("--out", type=Path, default=Path("results"), help="the folder to write to")
parser.add_argument("--rows", type=int, default=600)
parser.add_argument("--time-limit", type=float, default=60, help="seconds for each run")
arguments = parser.parse_args()

# Yes/no answers. Caseworkers also saw a need that nobody wrote down.
random, rows = np.random.default_rng(0), arguments.rows
X = pd.DataFrame(random.random((rows, 8)) < 0.4).add_prefix("q")
need = random.normal(size=rows)
adverse = random.random(rows) < expit(X.to_numpy() @ np.linspace(2.5, -1.5, 8) + need - 2)
treated = random.random(rows) < expit(need + X["q0"] - 1)

result = riskscore.compare(
    X,
    adverse,
    treated,
    models=["continuous", "sparse", "fixed_scale", "card"],
    max_points=3,
    sparsity=3,
    time_limit=arguments.time_limit,
)
print(result)
result.save(arguments.out)
result.plot_gaps().savefig(arguments.out / "solvers.png", dpi=120)
