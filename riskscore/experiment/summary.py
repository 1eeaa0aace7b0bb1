"""The experiment's tables.

Means and medians are over all cells. The sets are fixed and the replications are random, so a
standard error is that of the replications' means over the sets.
"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from riskscore._utils.atomic import atomic_write
from riskscore.errors import InputError
from riskscore.evaluation.pages.printing import spreadsheet_text
from riskscore.experiment.protocol import CONDITIONS, Cell, heading
from riskscore.experiment.results import OWN, PEERS, Result, read_results

_TITLES = {
    "mean_risk_error": "Error in the mean risk (lower is better)",
    "range_holds": "Share of runs whose range for the overall risk, with chance, holds the truth",
    "range_width": "Width of the range for the overall risk, without chance",
    "log_loss": "Log loss (lower is better)",
    "improvement": "Log-likelihood improvement (higher is better)",
    "calibration_error": "Expected calibration error (lower is better)",
    "rank_correlation": "Rank correlation (higher is better)",
    "auc": "AUC (higher is better)",
    "top_share": "Adverse share in the top 20% (higher is better)",
    "calibration_slope": "Calibration slope (1 is right)",
}


def write_summary(folder: Path) -> str:
    """Write ``summary.md``, ``summary.csv`` and ``cells.csv``, and return the Markdown."""
    results = read_results(folder / OWN)
    if not results:
        raise InputError(f"{str(folder)!r} holds no results yet. Run the experiment first.")
    cells, notes = _balanced([result.cell for result in results])
    values = _long_table([r for r in results + read_results(folder / PEERS) if r.cell in cells])
    covered = values[values["metric"] == "calibration_error"].groupby("method", sort=False).size()
    for method, count in covered[covered < len(cells)].items():
        notes.append(f"{method} is left out: it has {count} of the {len(cells)} cells.")
        values = values[values["method"] != method]

    table = _statistics(values)
    markdown = "\n\n".join([" ".join(notes), *_markdown_tables(table)]) + "\n"
    for name, text in {
        "summary.md": markdown,
        "summary.csv": spreadsheet_text(table),
        "cells.csv": spreadsheet_text(values, index=False),
    }.items():
        with atomic_write(folder / name) as file:
            file.write(text.encode())
    return markdown


def _balanced(cells: Sequence[Cell]) -> tuple[set[Cell], list[str]]:
    """Keep the replications that hold every set in every condition, if there are any."""
    sets = {cell.set_name for cell in cells}
    whole = len({(cell.set_name, cell.confounding) for cell in cells})
    # Small sets skip a size, and a trial has natural confounding or the other kinds.
    if not any(cell.confounding in (*CONDITIONS["sizes"], "natural") for cell in cells):
        whole = len(sets) * len({cell.confounding for cell in cells})
    sizes = Counter(cell.replication for cell in cells)
    kept = {cell for cell in cells if sizes[cell.replication] == whole}
    notes = ["Each entry is the mean ± its standard error, and the median in brackets."]
    if not kept:
        return set(cells), [*notes, "No replication is complete, so the columns differ in sets."]
    notes.append(f"Sets: {len(sets)}. Replications: {len(kept) // whole}.")
    if len(kept) < len(cells):
        notes.append(f"Cells left out, of unfinished replications: {len(cells) - len(kept)}.")
    return kept, notes


def _long_table(results: Sequence[Result]) -> pd.DataFrame:
    return pd.DataFrame(
        [
            (r.cell.set_name, r.cell.replication, r.cell.confounding, method, metric, value)
            for r in results
            for method, metrics in r.metrics.items()
            for metric, value in metrics.items()
        ],
        columns=["set", "replication", "confounding", "method", "metric", "value"],
    )


def _statistics(values: pd.DataFrame) -> pd.DataFrame:
    keys = ["metric", "method", "confounding"]
    cells = values.groupby(keys, sort=False)["value"]
    replications = values.groupby([*keys, "replication"])["value"].mean().groupby(keys)
    table = pd.DataFrame({"mean": cells.mean(), "median": cells.median(), "cells": cells.size()})
    table.insert(1, "standard_error", replications.sem())
    return table


def _markdown_tables(table: pd.DataFrame) -> list[str]:
    entries = (
        table["mean"].map("{:.3f}".format)
        + table["standard_error"].map(lambda error: "" if pd.isna(error) else f" ± {error:.3f}")
        + table["median"].map(" ({:.3f})".format)
    )
    methods, present = table.index.unique("method"), table.index.unique("confounding")
    named = [*CONDITIONS["scenarios"], *CONDITIONS["sizes"]]
    named = list(CONDITIONS["trials"]) if set(present) <= set(CONDITIONS["trials"]) else named
    conditions = sorted(present, key=lambda each: named.index(each) if each in named else each)
    entry = entries.mask(table["mean"].isna(), "").to_dict()
    blocks = []
    for metric in [each for each in _TITLES if each in table.index.unique("metric")]:
        rows = [
            ["Method", *map(heading, conditions)],
            ["---"] * (1 + len(conditions)),
            *(
                [m, *(entry[metric, m, condition] for condition in conditions)]
                for m in methods
                if (metric, m, conditions[0]) in entry
            ),
        ]
        blocks += [f"### {_TITLES[metric]}", "\n".join(f"| {' | '.join(row)} |" for row in rows)]
    return blocks
