"""Whatever the caller passes as a table or a column, as pandas objects with their rows paired."""

from collections.abc import Iterable, Mapping
from itertools import islice, pairwise
from typing import TypeVar

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools
from riskscore.errors import InputError, warn
from riskscore.spec.types import ColumnLike, TableLike

_Rows = TypeVar("_Rows", pd.DataFrame, pd.Series)


def as_frame(X: TableLike, name: str = "X") -> pd.DataFrame:
    """Return a table as a DataFrame with text headers, leaving the caller's data unchanged.

    Parameters
    ----------
    X
        A pandas, polars or Arrow table or column, a 2-D array, a list of rows, or a dict of
        columns. Columns without names become x0, x1, ...
    name
        What to call `X` in an error.
    """
    frame = _to_frame(_to_pandas(X), name)
    headers = frame.columns.tolist()
    if not has_headers(X):
        return frame.set_axis([f"x{position}" for position in range(len(headers))], axis=1)
    if all(type(header) is str for header in headers):
        return frame
    return frame.set_axis([str(header) for header in headers], axis=1)


def has_headers(X: TableLike) -> bool:
    """Tell whether a table names its columns."""
    if isinstance(X, np.ndarray):
        return X.dtype.names is not None
    if isinstance(X, list | tuple):
        return bool(X) and (isinstance(X[0], Mapping | pd.Series) or hasattr(X[0], "_fields"))
    is_table = isinstance(X, Mapping) or hasattr(type(X), "columns")
    return is_table or bool(getattr(X, "name", None))


def is_flat(values: object) -> bool:
    """Tell whether this is a list or an array of single values: one row, or one column."""
    if isinstance(values, np.ndarray):
        return values.ndim == 1 and not has_headers(values)
    return isinstance(values, list | tuple) and all(map(pd.api.types.is_scalar, values))


def as_series(values: ColumnLike, name: str) -> pd.Series:
    """Return an argument that has one value a row as a Series."""
    values = _to_pandas(values)
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    # Without dtype=object NumPy would turn [1, "a", nan] into three strings.
    array = np.asanyarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if array.ndim == 0:
        raise InputError(
            f"{name} must hold one value for each row, such as a column of the table, "
            f"but it is {values!r}."
        )
    if array.shape[1:] not in {(), (1,)}:
        raise InputError(f"{name} must be one column, but it has the shape {array.shape}.")
    return pd.Series(array.ravel()).infer_objects()


def shared_index(rows: int, *arguments: object) -> pd.Index:
    """Return the row labels of the first pandas object among `arguments`, or else 0, 1, ..."""
    for argument in arguments:
        if isinstance(argument, pd.DataFrame | pd.Series) and len(argument) == rows:
            return argument.index
    return pd.RangeIndex(rows)


def align(converted: _Rows, original: object, index: pd.Index, name: str) -> _Rows:
    """Put rows in the order of `index`: by label if `original` has labels, else by position."""
    if len(converted) != len(index):
        raise InputError(
            f"{name} has {len(converted):,} rows but X has {len(index):,}. "
            "Give one for each row of X."
        )
    if not isinstance(original, pd.DataFrame | pd.Series):
        return converted.set_axis(index)
    if converted.index.equals(index):
        return converted
    if converted.index.is_unique and index.is_unique:
        positions = converted.index.get_indexer(index)
        if (positions >= 0).all():
            return converted.iloc[positions]
        cause = f"it lacks {name_rows(index, positions < 0)}"
    else:
        cause = "labels are repeated"
    raise InputError(
        f"The index of {name} differs from that of the other data and {cause}, so rows cannot "
        f"be paired. If they are already in the same order, pass {name}.to_numpy()."
    )


def check_positions(**arguments: object) -> None:
    """Guard arguments that will be paired by position, against row labels that say otherwise."""
    indexes = {
        name: value.index
        for name, value in arguments.items()
        if isinstance(value, pd.DataFrame | pd.Series)
    }
    for (first, index), (name, other) in pairwise(indexes.items()):
        if len(other) != len(index) or other.equals(index):
            continue
        remedy = f"If the rows are in the same order, pass {name}.to_numpy()."
        if other.isin(index).all():
            raise InputError(
                f"The index of {name} has the labels of {first} in another order, but scikit-learn "
                f"pairs rows by position. To pair by label, pass {name}.loc[{first}.index]. "
                + remedy
            )
        warn(f"The index of {name} differs from that of {first}, and is ignored. {remedy}")


def name_rows(index: pd.Index, chosen: Bools) -> str:
    """Describe some rows by their labels: "row 7", or "12 rows (3, 7, 9, 11, 20, ...)"."""
    count = int(chosen.sum())
    labels = list_values(index[chosen][:6].tolist(), limit=5)
    return f"row {labels}" if count == 1 else f"{count:,} rows ({labels})"


def list_values(values: Iterable[object], limit: int = 10) -> str:
    """Quote the first few values, for a message."""
    quoted = [repr(value) for value in islice(values, limit + 1)]
    shown = [text if len(text) <= 80 else f"{text[:77]}..." for text in quoted[:limit]]
    return ", ".join(shown + ["..."] * (len(quoted) > limit))


def _to_pandas(data: TableLike) -> TableLike:
    # Methods are sought on the class, because a frame also serves its columns as attributes.
    for method in ("collect", "to_pandas", "toarray"):
        if hasattr(type(data), method):
            data = getattr(data, method)()
    return data


def _to_frame(X: TableLike, name: str) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, pd.Series):
        return X.to_frame()
    if isinstance(X, Mapping):
        is_row = not any(pd.api.types.is_list_like(value) for value in X.values())
        try:
            return pd.DataFrame([dict(X)] if is_row else dict(X))
        except (TypeError, ValueError) as error:
            raise InputError(f"The columns of {name} do not form a table: {error}.") from error
    if has_headers(X):
        return pd.DataFrame(X)
    is_list = isinstance(X, list | tuple)
    array = np.asanyarray(X, dtype=object if is_list else None)
    if array.ndim == 0:
        raise InputError(
            f"{name} must be a table, such as a DataFrame or a 2-D array, but it is "
            f"{list_values([X])}. To read a file, use riskscore.read_table(path)."
        )
    if array.ndim != 2:
        raise InputError(
            f"{name} must have rows of equal length, but it has the shape {array.shape}. Reshape "
            "your data with reshape(-1, 1) if it is one column, or reshape(1, -1) if one row."
        )
    return pd.DataFrame(array, copy=False).infer_objects()
