"""By how much each solver overruns `time_limit`."""

from common import begin, parser_for, show, simulated, timed

from riskscore import describe_solvers, fit_risk_score, fit_scorecard

WORK = [
    ("bundle", fit_risk_score, 20_000, (1, 5)),
    ("clarabel", fit_risk_score, 5_000, (1, 5)),
    ("search", fit_scorecard, 20_000, (1, 5, 10)),
    ("scip", fit_scorecard, 1_500, (1, 10)),
    ("gurobi", fit_scorecard, 1_500, (1, 10)),  # Its licence forbids publishing the result.
    ("auto", fit_scorecard, 200_000, (10, 30)),
]


def main():
    parser_for(__doc__).parse_args()
    begin()
    results = []
    for solver, fit, rows, limits in WORK:
        if solver != "auto" and not any(
            s.available for s in describe_solvers() if s.name == solver
        ):
            continue
        study = simulated(rows, 20)
        for limit in limits:
            model, seconds = timed(fit, *study, solver=solver, time_limit=limit)
            results.append({
                "solver": solver,
                "rows": rows,
                "limit": limit,
                "overrun": seconds - limit,
                "objective": model.certificate.objective,
                "status": model.certificate.status,
            })  # fmt: skip
    show(results)


if __name__ == "__main__":
    main()
