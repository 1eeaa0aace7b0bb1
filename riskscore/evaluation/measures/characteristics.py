"""Who is in the records: their flow, and their characteristics by treatment."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.disclosure import SMALLEST_COUNT
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.study.records import Study
from riskscore.weighting.weighted_study import WeightedStudy

MISSING, OTHERS = "(missing)", "(others)"
_MOST_LEVELS = 8


def flow_of_records(weighted: WeightedStudy) -> pd.Series:
    """Return the number of records at each step from the table to the outcome."""
    summary, set_aside = weighted.summary, weighted.study.set_aside
    steps = {
        "table": summary.rows + sum(set_aside.values()),
        "no_weight": 0,
        **set_aside,
        "treated": summary.rows - summary.untreated,
        "untreated": summary.untreated,
        "outcome_unknown": summary.lost,
        "adverse": summary.events,
    }
    return pd.Series(steps, name="records").rename_axis("step")


def characteristics(weighted: WeightedStudy) -> pd.DataFrame:
    """Return the table that `Description.characteristics` describes."""
    study, rows = weighted.study, {}
    after = np.zeros(len(study.frame))
    after[study.untreated] = weighted.nominal_weights
    arms = {"untreated": study.untreated, "treated": ~study.untreated}
    for column, values in _columns(study):
        for level, numbers in _rows_of(column, values, study):
            known = ~np.isnan(numbers)
            row: dict[str, Any] = {}
            for arm, members in arms.items():
                row[arm], row[f"{arm}_sd"] = _moments(numbers, study.frequency * members)
                row[f"{arm}_records"] = study.records @ (
                    members & (numbers > 0 if level else known)
                )
            mean, spread = _moments(numbers, study.frequency)
            row["gap_before"] = abs(row["untreated"] - mean) / (spread or 1)
            row["gap_after"] = abs(_moments(numbers, after)[0] - mean) / (spread or 1)
            rows[column.name, level] = row
    index = pd.MultiIndex.from_tuples(rows, names=["column", "level"])
    return pd.DataFrame(list(rows.values()), index)


def _columns(study: Study) -> Iterator[tuple[ColumnSchema, pd.Series]]:
    further = study.covariate_table
    yield from ((column, study.frame[column.name]) for column in study.schema)
    yield from ((c, further.frame[c.name]) for c in further.schema if c.name not in study.frame)


def _rows_of(column: ColumnSchema, values: pd.Series, study: Study) -> Iterator[tuple[str, Floats]]:
    """Yield a number under no level, and each level as 0 or 1. Rare levels are joined."""
    if column.kind == "number":
        yield "", values.to_numpy(float)
    elif column.kind == "flag":
        yield "yes", np.array(values == 1, float)
    else:
        counts = pd.Series(study.records).groupby(values.to_numpy(object)).sum()
        common = counts[counts >= SMALLEST_COUNT].nlargest(_MOST_LEVELS).index
        for level in (x for x in column.levels if x in common) if column.kind == "text" else common:
            yield level, np.array(values == level, float)
        if len(common) < len(counts):
            yield OTHERS, np.array(values.notna() & ~values.isin(common), float)
    if values.isna().any():
        yield MISSING, np.array(values.isna(), float)


def _moments(numbers: Floats, weights: Floats) -> tuple[float, float]:
    rows = ~np.isnan(numbers) & (weights > 0)
    if not rows.any():
        return np.nan, np.nan
    mean = np.average(numbers[rows], weights=weights[rows])
    variance = np.average((numbers[rows] - mean) ** 2, weights=weights[rows])
    return float(mean), float(np.sqrt(variance))
