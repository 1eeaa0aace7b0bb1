"""Run every available solver on the same problems, and write a table, a CSV and a plot.

Gurobi's evaluation licence forbids publishing its timings, so keep the output to yourself.

    python examples/compare_solvers.py --out results
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import expit

from riskscore import RiskScoreError, describe_solvers, fit_risk_score, fit_scorecard
from riskscore.coefficients import CardinalitySparse

PROBLEMS = {
    "continuous": (fit_risk_score, {}),
    "best 3 real coefficients": (fit_risk_score, {"coefficients": CardinalitySparse(3)}),
    "card, fixed scale": (fit_scorecard, {"max_points": 3, "sparsity": 4, "scale": 1.0}),
    "card, fitted scale": (fit_scorecard, {"max_points": 3, "sparsity": 4}),
}
AGREEMENT = 1e-4


def simulate_survey(rows, questions=8):
    """Yes/no answers. Caseworkers also saw a need that nobody wrote down."""
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.random((rows, questions)) < 0.4).add_prefix("q")
    need = random.normal(size=rows)
    risk = expit(X.to_numpy() @ np.linspace(2.5, -1.5, questions) + need - 2)
    return X, random.random(rows) < risk, random.random(rows) < expit(need + X["q0"] - 1)


def compare(study, time_limit):
    solvers = describe_solvers()
    for solver in solvers:
        if not solver.available:
            print(f"{solver.name} cannot run: {solver.reason}")
    fit_scorecard(*study, sparsity=1)  # Import and compile before anything is timed.

    rows = []
    for problem, (fit, options) in PROBLEMS.items():
        for solver in solvers:
            able = solver.continuous if problem == "continuous" else solver.discrete
            if not (able and solver.available):
                continue
            try:
                result = fit(
                    *study, solver=solver.name, time_limit=time_limit, **options
                ).certificate
            except RiskScoreError as error:
                print(f"{solver.name} cannot run {problem!r}: {error}")
                continue
            columns = ("solver", "objective", "lower_bound", "gap", "status", "seconds")
            rows.append({"problem": problem} | {name: getattr(result, name) for name in columns})
    table = pd.DataFrame(rows)
    best = table.groupby("problem")["objective"].transform("min")
    return table.assign(
        agrees=(table["objective"] <= best + AGREEMENT) & (table["lower_bound"] <= best + 1e-7)
    )


def plot(table):
    figure = Figure(figsize=(10, 1.5 + 0.35 * len(table)), layout="constrained")
    seconds, gaps = figure.subplots(1, 2, sharey=True)
    labels = table["problem"] + ": " + table["solver"]
    colours = [f"C{number}" for number in pd.factorize(table["solver"])[0]]
    seconds.barh(labels, table["seconds"], color=colours)
    seconds.set(xlabel="seconds for the whole fit")
    seconds.invert_yaxis()
    gaps.scatter(table["gap"].clip(lower=1e-9), labels, color=colours)
    gaps.set(xlabel="gap between objective and proven bound", xscale="log")
    gaps.grid(alpha=0.3)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder to write to")
    parser.add_argument("--rows", type=int, default=600)
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each fit")
    arguments = parser.parse_args()

    table = compare(simulate_survey(arguments.rows), arguments.time_limit)
    print(
        table.to_string(
            index=False, formatters={"gap": "{:.1e}".format, "seconds": "{:.2f}".format}
        )
    )
    arguments.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(arguments.out / "solvers.csv", index=False)
    plot(table).savefig(arguments.out / "solvers.png", dpi=120)


if __name__ == "__main__":
    main()
