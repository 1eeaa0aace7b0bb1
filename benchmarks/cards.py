"""Default cards on tables with known answers and on rhc."""

import pandas as pd
from common import begin, known_cases, parser_for, show, timed

from riskscore import fit_scorecard

RHC_NOT_BASELINE = ["X", "ptid", "sadmdte", "death", "t3d30", "dthdte", "dschdte", "lstctdte"]


def case_study(data, case):
    """Return X, y and the treatment of a known case, and the arguments of its fit."""
    table = pd.read_csv(data.resolve().parent / "cases" / f"{case['table']}.csv.gz")
    options = {name: case[name] for name in ("gamma", "max_points", "sparsity")}
    options |= {"propensity": table.pop("propensity"), "standardize": False, "binning": None}
    y, treated = table.pop("adverse"), table.pop("treated")
    return (table, y, treated), options


def fit_case(data, case):
    study, options = case_study(data, case)
    return timed(fit_scorecard, *study, **options)


def fit_rhc(data):
    table = pd.read_csv(data / "observational" / "rhc.csv.gz").drop(columns=RHC_NOT_BASELINE)
    y, treated = table.pop("dth30"), table.pop("swang1")
    return timed(fit_scorecard, table, y, treated, untreated="No RHC")


def result(name, card, seconds, best_known=float("nan")):
    certificate = card.certificate
    return {
        "table": name,
        "solver": certificate.solver,
        "seconds": seconds,
        "above best known": certificate.objective - best_known,
        "gap %": 100 * certificate.gap / certificate.objective,
        "status": certificate.status,
    }


def main():
    data = parser_for(__doc__).parse_args().data
    begin()
    cases = known_cases(data, "search")
    results = [result(c["table"], *fit_case(data, c), c["objective"]) for c in cases * 3]
    results += [result("rhc", *fit_rhc(data)) for _ in range(3)]
    runs = pd.DataFrame(results).groupby(["solver", "table", "status"], sort=False)
    show(runs.median().reset_index())


if __name__ == "__main__":
    main()
