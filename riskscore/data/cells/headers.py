"""Finding columns by name, or by place where they have no names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from riskscore.data.cells.meaning import level_key
from riskscore.data.tables import as_frame, has_headers, is_flat, list_values
from riskscore.errors import Argument, InputError, nearest_hint
from riskscore.spec.types import TableLike


def header_key(name: str) -> str:
    """Return the form in which headers and labels compare: any case, any spacing."""
    return level_key(" ".join(name.split()))


def loose_header_key(name: str) -> str:
    """Return the same, with _ for a space and accents composed, as a file's headers compare."""
    return header_key(unicodedata.normalize("NFC", name).replace("_", " "))


def check_named(argument: str, names: Iterable[str], headers: Sequence[str]) -> None:
    """Refuse a name that is no column, since what is said of it would be ignored in silence."""
    known = set(map(loose_header_key, headers))
    for name in names:
        if loose_header_key(name) not in known:
            hint = nearest_hint(name, headers)
            raise InputError([Argument(argument)], f" names {name!r}, which is not a column.{hint}")


def find_column(name: object, headers: Collection[str], argument: str) -> str:
    """Return the header that `name`, given in `argument`, stands for."""
    matches = _matches(str(name), headers)
    if not matches and str(name).isdecimal() and _are_positions(headers):
        matches = _matches(f"x{name}", headers)
    if not matches:
        raise InputError(
            f"{argument} names {name!r}, which is not a column.{nearest_hint(str(name), headers)}"
        )
    return _only(str(name), matches)


def find_fitted(frame: pd.DataFrame, fitted: Sequence[str], wanted: Iterable[str]) -> list[str]:
    """Return the header of each of the `wanted` among a model's `fitted` columns."""
    # A header that is exactly one column's name is never taken for another's.
    headers, taken = Counter(frame.columns.tolist()), set(fitted)
    spare = [header for header in headers.elements() if header not in taken]
    found = {name: [name] * headers[name] or _matches(name, spare) for name in wanted}
    if absent := [name for name, matches in found.items() if not matches]:
        raise InputError(
            f"The model needs the column{'s' * (len(absent) > 1)} {list_values(absent)}, "
            f"which the table lacks.{nearest_hint(absent[0], spare)}"
        )
    return [_only(name, matches) for name, matches in found.items()]


def _matches(name: str, headers: Collection[str]) -> list[str]:
    exact = [header for header in headers if header == name]
    return exact or [header for header in headers if header_key(header) == header_key(name)]


def _only(name: str, matches: Sequence[str]) -> str:
    if len(matches) > 1:
        raise InputError(
            f"More than one column could be {name!r}: {list_values(matches)}. "
            "Rename or remove all but one."
        )
    return matches[0]


def with_headers(X: TableLike, names: Sequence[str]) -> pd.DataFrame:
    """Return rows to be scored as a frame. Columns that have no names take the fitted `names`."""
    if isinstance(X, pd.Series) and not (len(names) == 1 and X.name == names[0]):
        X = X.to_frame().T
    elif isinstance(X, tuple) and hasattr(X, "_asdict"):
        X = X._asdict()
    elif is_flat(X) and len(names) in (1, len(X)):
        X = np.array(X, dtype=object).reshape(-1, len(names))
    frame = as_frame(X)
    # Numbered columns in another order could be meant by label or by place.
    numbered = (
        isinstance(X, pd.DataFrame)
        and isinstance(X.columns, pd.RangeIndex)
        and X.columns.is_monotonic_increasing
    )
    if has_headers(X) and not (numbered and _are_positions(names)):
        return frame
    if frame.shape[1] == len(names):
        return frame.set_axis(list(names), axis=1)
    # Fitting may have left out an array's identifier or date, which only text can hold.
    others = frame.dtypes.drop(list(names), errors="ignore")
    if len(others) == frame.shape[1] - len(names) and all(d.kind not in "biuf" for d in others):
        return frame
    raise InputError(
        f"X has {frame.shape[1]} columns, but the model was fitted on {len(names)} "
        f"({list_values(names)}). Give them in that order, or pass a table with headers."
    )


def _are_positions(names: Iterable[str]) -> bool:
    return all(re.fullmatch(r"x\d+", name) for name in names)
