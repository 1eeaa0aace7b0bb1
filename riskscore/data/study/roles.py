"""Arguments such as `subjects`, which name columns of the table or bring their own."""

from collections.abc import Mapping
from numbers import Integral

import pandas as pd

from riskscore.data.cells.headers import find_column
from riskscore.data.tables import align, as_frame, as_series
from riskscore.errors import Argument, InputError
from riskscore.spec.types import ColumnLike

ROLES = ("subjects", "follow_up", "entry")
_MOST_COLUMNS = 12  # A longer list holds a value for each row.


def role_columns(given: ColumnLike, frame: pd.DataFrame, argument: str) -> list[pd.Series]:
    """Return the one column or several, in the order of the rows of `frame`."""
    if isinstance(given, str | Integral):
        return [frame[find_column(given, list(frame.columns), argument)]]
    if not are_several(given, len(frame)):
        return given_columns(given, frame.index, argument)
    if not given:
        raise InputError([Argument(argument)], " names no column. Give one, or leave it out.")
    return [column for each in given for column in role_columns(each, frame, argument)]


def are_several(given: object, rows: int | None = None) -> bool:
    """Tell a list of names or of columns from a list of values."""
    if not isinstance(given, list | tuple) or len(given) == rows or len(given) > _MOST_COLUMNS:
        return False
    return all(isinstance(each, str) or pd.api.types.is_list_like(each) for each in given)


def given_columns(given: ColumnLike, index: pd.Index | None, argument: str) -> list[pd.Series]:
    """Return an argument's one column or several, in the order of `index` if there is one."""
    is_table = isinstance(given, Mapping) or len(getattr(given, "shape", ())) == 2
    table = as_frame(given, argument) if is_table else None
    if table is None or table.shape[1] < 2:
        is_mapping = table is not None and isinstance(given, Mapping)
        column = as_series(table if is_mapping else given, argument)
        return [column if index is None else align(column, given, index, argument)]
    table = table if index is None else align(table, given, index, argument)
    return [column for _, column in table.items()]
