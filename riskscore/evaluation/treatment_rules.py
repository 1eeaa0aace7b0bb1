"""Columns that settle the treatment outright, as a rule of eligibility does."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools
from riskscore.data.columns import ColumnSchema
from riskscore.data.lines import Flag, IsLevel, IsMissing, IsNo, Line, number_text
from riskscore.data.study import Study

RULES_MEAN = "No finite Γ describes such a column, so do not take its figure as a yardstick."

_LEAST_SURPRISE = 12.0  # Minus the log of the chance that a group would be so one-sided.
_LEAST_SHARE = 0.02


def treatment_rules(study: Study) -> list[str]:
    """Say, for each column that has one, in which large group nobody or everybody was treated."""
    table, treated, found = study.covariate_table, ~study.untreated, []
    arms = {"rules treatment out: nobody": treated, "makes treatment certain: everybody": ~treated}
    for column in table.schema:
        for words, absent in arms.items():
            fewest = max(_LEAST_SURPRISE / -np.log1p(-absent.mean()), _LEAST_SHARE * len(absent))
            groups = _groups(column, table.frame[column.name], absent)
            sizes = {text: int(rows.sum()) for text, rows in groups if not absent[rows].any()}
            if max(sizes.values(), default=0) >= fewest:
                text = max(sizes, key=sizes.__getitem__)
                found.append(
                    f"{column.name!r} {words} was treated among the {sizes[text]:,} records "
                    f"where {text}."
                )
    return found


def _groups(column: ColumnSchema, values: pd.Series, absent: Bools) -> Iterator[tuple[str, Bools]]:
    name = column.name
    lines: list[Line] = [IsMissing(name), *(IsLevel(name, level) for level in column.levels)]
    if column.kind == "flag":
        yield f"{name} = yes", Flag(name).evaluate(values) > 0
        lines.append(IsNo(name))
    elif column.kind == "number" and values[absent].notna().any():
        low, high = values[absent].min(), values[absent].max()
        yield f"{name} < {number_text(low)}", (values < low).to_numpy()
        yield f"{name} > {number_text(high)}", (values > high).to_numpy()
    for line in lines:
        yield line.text, line.evaluate(values) > 0
