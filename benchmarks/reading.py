"""Reading and binning at a usual size, and at ten times that."""

import tempfile
from pathlib import Path

import pandas as pd
from common import begin, parser_for, show, timed

from riskscore import read_table
from riskscore.data.binning.candidates import candidate_lines
from riskscore.data.study.preparation import prepare_study


def bin_table(table):
    return candidate_lines(
        prepare_study(table.drop(columns="target"), table["target"], adverse="<=50K"), "auto"
    )


def main():
    data = parser_for(__doc__).parse_args().data
    begin()
    adult, results = pd.read_csv(data / "uci" / "adult.csv.gz"), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for rows in (100_000, 1_000_000):
            adult.sample(rows, replace=True, random_state=0).to_csv(path, index=False)
            table, reading = timed(read_table, path)
            results.append(
                {"rows": rows, "reading (s)": reading, "binning (s)": timed(bin_table, table)[1]}
            )
    show(results)


if __name__ == "__main__":
    main()
