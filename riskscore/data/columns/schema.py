"""What fitting saw in each column."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from riskscore.data.parsing.conventions import Percent

# Columns that hold what their schemas say, by name.
Conformed = pd.DataFrame | Mapping[str, pd.Series]


def row_count(table: Conformed) -> int:
    """Return the number of rows. A mapping must have a column."""
    return len(table if isinstance(table, pd.DataFrame) else next(iter(table.values())))


@dataclass(frozen=True)
class ColumnSchema:
    """What fitting saw in one column.

    Attributes
    ----------
    name
        The header.
    kind
        "flag" for 0/1, booleans and yes/no; otherwise "number", "text" or "list".
    levels
        The values of a text column, or the items of a list.
    had_missing
        Whether any value was missing.
    low, high
        The least and greatest value of a number or a flag.
    whole
        Whether every value was an integer.
    missing_codes
        Values such as "-999" that were declared to mean missing, and so always do.
    percent
        What "25%" in a file was declared to mean: the "number" 25, or the "fraction" 0.25.
    ordered
        Whether the levels are in a stated, rising order.
    separator
        The mark between the items of a list.
    bounded
        Cells such as "<0.02" in a column of numbers, and the value that each counts as.
    lists_all
        False where a card was written by hand, and `levels` has only those that its lines name.
    """

    name: str
    kind: Literal["number", "flag", "text", "list"]
    levels: tuple[str, ...] = ()
    had_missing: bool = False
    low: float | None = None
    high: float | None = None
    whole: bool = False
    missing_codes: tuple[str, ...] = ()
    percent: Percent | None = None
    ordered: bool = False
    separator: str | None = None
    bounded: Mapping[str, float] = field(default_factory=dict, hash=False)
    lists_all: bool = True
