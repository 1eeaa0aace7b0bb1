"""Time and peak memory from 2,000 to 200,000 distinct rows, each in a process of its own."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
from common import begin, parser_for, show, simulated, timed

import riskscore

WORK = [
    *[("fit_risk_score", 2_000, 20), ("fit_risk_score", 20_000, 20)] * 3,
    ("fit_risk_score", 200_000, 30),
    ("fit_scorecard", 200_000, 30),
]


def measure(function, rows, columns):
    begin()
    model, seconds = timed(getattr(riskscore, function), *simulated(rows, columns))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "fit": function,
        "rows": rows,
        "columns": columns,
        "seconds": seconds,
        "peak GB": peak / 1e9 * (1 if sys.platform == "darwin" else 1024),
        "clusters": model.certificate.clusters or 0,
        "gap": model.certificate.gap,
    }


def main():
    parser_for(__doc__).parse_args()
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        runs = pd.DataFrame([pool.submit(measure, *work).result() for work in WORK])
    show(runs.groupby(["fit", "rows"]).median().reset_index())


if __name__ == "__main__":
    main()
