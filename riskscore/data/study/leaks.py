"""Spot columns that give the outcome or the treatment away, having been recorded after it."""

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats
from riskscore.data.columns.kinds import TypedTable
from riskscore.data.columns.schema import ColumnSchema
from riskscore.errors import naming, warn

# A column gives a label away if one rule on it is right for all but this share of each class...
_ERROR_SHARE = 0.03
# ...or if one value, or being missing, takes in this share of a class and none of the other.
# A true risk factor can make the event certain, but seldom rules it out, so the first share, for
# rows with the event, is the higher.
_SETTLED_SHARES = np.array([[0.75], [0.4]])
# Either must be far beyond chance.
_MIN_CLASS_ROWS = 10
_MIN_SURPRISE = 25.0


def warn_of_leaks(table: TypedTable, event: Bools, role: str, rows: Bools | None = None) -> None:
    """Warn of each column that all but states `event`, judging by `rows` or else by all."""
    judged = np.ones_like(event) if rows is None else rows
    positive, negative = event & judged, ~event & judged
    if min(np.count_nonzero(positive), np.count_nonzero(negative)) < _MIN_CLASS_ROWS:
        return
    leaks = [
        f"{column.name!r} {how}"
        for column in table.schema
        if (how := _leak(column, table.columns[column.name], positive, negative))
    ]
    if leaks:
        warn(
            f"These columns nearly give the {role} away: {', '.join(leaks)}. They are kept. ",
            naming("Drop{drop!f} any that would not be known when a person is scored."),
        )


def _leak(column: ColumnSchema, values: pd.Series, positive: Bools, negative: Bools) -> str | None:
    if column.kind in ("text", "list"):
        codes = values.cat.codes.to_numpy().astype(np.int64)
        missing = codes < 0
    else:
        numbers = values.to_numpy()
        missing = np.isnan(numbers) if column.had_missing else np.zeros(len(numbers), dtype=bool)
    if column.had_missing and _split_tells(missing, positive, negative):
        return "by being missing"

    positive, negative = positive & ~missing, negative & ~missing
    if column.kind == "number":
        tells = _threshold_tells(numbers[positive], numbers[negative])
    elif column.kind == "flag":
        tells = _split_tells(numbers == 1, positive, negative)
    else:
        size = len(values.cat.categories)
        counts = [np.bincount(codes[rows], minlength=size) for rows in (positive, negative)]
        tells = _groups_tell(np.array(counts, dtype=np.float64))
    return "by its value" if tells else None


def _split_tells(inside: Bools, *classes: Bools) -> bool:
    sizes = [(np.count_nonzero(inside & rows), np.count_nonzero(rows)) for rows in classes]
    shares = [within / (total or 1) for within, total in sizes]
    if 0 < min(shares) <= max(shares) < min(min(shares) + 1 - 3 * _ERROR_SHARE, 1):
        return False  # Neither test can be met, and most columns are spared them.
    return _groups_tell(np.array([(within, total - within) for within, total in sizes], float))


def _groups_tell(counts: Floats) -> bool:
    """Judge a table of counts with a column a group, and rows for the event and its absence."""
    totals = counts.sum(axis=1, keepdims=True)
    if totals.min() < _MIN_CLASS_ROWS:
        return False
    shares = counts / totals
    # Small groups are pure by chance, so they count for nothing.
    sizeable = counts.sum(axis=0) >= _MIN_CLASS_ROWS / 2
    if np.abs(shares[0] - shares[1])[sizeable].sum() / 2 >= 1 - 2 * _ERROR_SHARE:
        return True
    surprise = counts * np.log(totals.sum() / totals)
    return bool(
        ((counts[::-1] == 0) & (shares >= _SETTLED_SHARES) & (surprise >= _MIN_SURPRISE)).any()
    )


def _threshold_tells(first: Floats, second: Floats) -> bool:
    if min(len(first), len(second)) < _MIN_CLASS_ROWS:
        return False
    (first_low, first_high), (second_low, second_high) = _bulk(first), _bulk(second)
    return first_high < second_low or second_high < first_low


def _bulk(numbers: Floats) -> tuple[float, float]:
    ordered, tail = np.sort(numbers), int(_ERROR_SHARE * len(numbers))
    return float(ordered[tail]), float(ordered[-1 - tail])
