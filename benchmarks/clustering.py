"""What clustering the sites does to the risks, at 10,000 rows, where the exact fit is known."""

import numpy as np
from common import begin, parser_for, show, simulated

from riskscore import fit_risk_score
from riskscore.experiment.labelled_sets import load_sets
from riskscore.experiment.protocol import Cell, Sample, Settings

ROWS = 10_000
MAX_SITES = 1_000  # Twenty rows a cluster, as the default gives at 200,000 rows.


def studies(folder):
    yield "simulated, 30 columns", simulated(ROWS, 30)
    for data in load_sets(folder, ["adult", "credit_default", "letter", "magic"]):
        sample = Sample.draw(data, Cell(data.name, 1, 1.0), Settings(train_rows=ROWS))
        yield data.name, (sample.X, sample.adverse, sample.treated)


def main():
    arguments = parser_for(__doc__).parse_args()
    begin()
    results = []
    for name, study in studies(arguments.data / "uci"):
        exact, clustered, dropped = (
            fit_risk_score(*study, **options).predict_risk(study[0])
            for options in ({"max_sites": None}, {"max_sites": MAX_SITES}, {"epsilon": None})
        )
        results.append({
            "table": name,
            "mean change": np.abs(clustered - exact).mean(),
            "99th percentile": np.quantile(np.abs(clustered - exact), 0.99),
            "mean change at epsilon=None": np.abs(dropped - exact).mean(),
        })  # fmt: skip
    show(results)


if __name__ == "__main__":
    main()
