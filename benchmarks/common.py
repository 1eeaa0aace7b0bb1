"""What the benchmarks share: their one argument, a stopwatch, and simulated records."""

import argparse
import json
import os
import pickle
import platform
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import riskscore
from riskscore.experiment.simulation import simulate_treatment

HERE = Path(__file__).resolve().parent


def parser_for(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="holds uci/, riskslim/ and observational/")
    return parser


def begin():
    """Name the machine, and compile and import everything, so that no timing includes that."""
    warnings.simplefilter("ignore", riskscore.RiskScoreWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    riskscore.fit_scorecard(*simulated(300, 3), sparsity=2)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


@contextmanager
def worker(checkout):
    """Yield a function that runs a fit in one new process, on the riskscore in a folder."""
    command, pipes = [sys.executable, HERE / "fit_worker.py"], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with subprocess.Popen(command, stdin=pipes, stdout=pipes, env=environment) as process:

        def run(fit):
            pickle.dump(fit, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        run(("fit_risk_score", simulated(200, 2), {}))  # Wait until it is idle.
        yield run


def simulated(rows, columns, seed=0):
    """Return X, y and the treatment: Gaussian rows, confounded as in the paper at γ = 1."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, columns))
    y = random.random(rows) < expit(X @ random.normal(0, 1.6 / columns**0.5, columns) - 0.5)
    return pd.DataFrame(X).add_prefix("x"), y, simulate_treatment(X, y, 1.0, random)


def known_cases(data, name):
    """Read a file of answers from the folder `cases` beside the data folder."""
    lines = (data.resolve().parent / "cases" / f"{name}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def show(rows):
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format), end="\n\n")
