"""What fitting saw in each column, and how new rows are brought into the same form."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.data.cells import (
    distinct_cells,
    level_key,
    read_numbers,
    spell,
    spread,
    stored_numbers,
    to_number,
    to_number_or_flag,
)
from riskscore.data.tables import TableLike, as_frame, has_headers, is_flat, list_values
from riskscore.errors import InputError, nearest_hint, warn

Percent = Literal["number", "fraction"]

_SHOWN_VALUES = 5


@dataclass(frozen=True)
class ColumnSchema:
    """What fitting saw in one column.

    Attributes
    ----------
    name
        The header.
    kind
        "flag" for 0/1, booleans and yes/no; otherwise "number" or "text".
    levels
        The values of a text column.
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
    """

    name: str
    kind: Literal["number", "flag", "text"]
    levels: tuple[str, ...] = ()
    had_missing: bool = False
    low: float | None = None
    high: float | None = None
    whole: bool = False
    missing_codes: tuple[str, ...] = ()
    percent: Percent | None = None

    @property
    def missing_numbers(self) -> list[float]:
        """Those of the `missing_codes` that are finite numbers."""
        numbers = map(to_number, self.missing_codes)
        return [number for number in numbers if number is not None and math.isfinite(number)]


@dataclass
class Unseen:
    """A tally of what fitting did not see, over one batch of rows or many."""

    _values: dict[str, list[object]] = field(default_factory=dict)
    _gaps: Counter[str] = field(default_factory=Counter)

    def add(self, column: str, values: Iterable[object], gaps: int) -> None:
        """Note a column's new values, and how many rows lack one where none did in fitting."""
        distinct = dict.fromkeys([*self._values.get(column, ()), *values])
        self._values[column] = list(distinct)[: _SHOWN_VALUES + 1]
        self._gaps[column] += gaps

    def report(self) -> None:
        """Issue one warning for it all, if there is anything."""
        news = []
        for column, values in self._values.items():
            if values:
                news.append(f"{column!r} has {list_values(values, _SHOWN_VALUES)}")
            if gaps := self._gaps[column]:
                news.append(f"{column!r} is missing in {gaps:,} row{'s' * (gaps > 1)}")
        if news:
            warn(
                f"Some values were not seen in fitting: {'; '.join(news)}. They are scored as the "
                "card says for missing values and for categories that it does not list."
            )


def conform(
    X: TableLike,
    schema: Sequence[ColumnSchema],
    needed: Collection[str] | None = None,
    tally: Unseen | None = None,
) -> pd.DataFrame:
    """Bring rows to be scored into the form that fitting saw.

    One warning covers all the missing values and levels that fitting did not see.

    Parameters
    ----------
    X
        A table, or one row as a Series, a dict or a list. Columns are found by name, and those of
        an array by their position in `schema`.
    schema
        The columns that fitting saw, in order.
    needed
        The names of the columns to return; by default all. The others may be absent.
    tally
        Takes the place of the warning, where rows come in batches.

    Returns
    -------
    DataFrame
        Numbers and flags are float64 with NaN for missing. Text is categorical, in the fitted
        spelling. An unseen level keeps its own spelling, and an unseen value of a flag is 0.
    """
    names = [column.name for column in schema]
    wanted = [column for column in schema if needed is None or column.name in needed]
    frame = with_headers(X, names)
    # A header that is exactly one column's name is never taken for another's.
    headers = Counter(frame.columns.tolist())
    taken = set(names)
    spare = [header for header in headers.elements() if header not in taken]
    found = {c.name: [c.name] * headers[c.name] or _matches(c.name, spare) for c in wanted}
    if absent := [name for name, matches in found.items() if not matches]:
        raise InputError(
            f"The model needs the column{'s' * (len(absent) > 1)} {list_values(absent)}, "
            f"which the table lacks.{nearest_hint(absent[0], spare)}"
        )

    columns: dict[str, Floats | pd.Categorical] = {}
    unseen = tally or Unseen()
    for column in wanted:
        values = _without_codes(frame[_only(column.name, found[column.name])], column)
        columns[column.name], new = _conform_column(values, column)
        gaps = 0 if column.had_missing else int(pd.isna(columns[column.name]).sum())
        unseen.add(column.name, new, gaps)
    if tally is None:
        unseen.report()
    return pd.DataFrame(columns, index=frame.index, copy=False)


def header_key(name: str) -> str:
    """Return the form in which headers and labels compare: any case, any spacing."""
    return level_key(" ".join(name.split()))


def find_column(name: object, headers: Collection[str], argument: str) -> str:
    """Return the header that `name`, given in `argument`, stands for."""
    matches = _matches(str(name), headers)
    if not matches and isinstance(name, Integral) and _are_positions(headers):
        matches = _matches(f"x{name}", headers)
    if not matches:
        raise InputError(
            f"{argument} names {name!r}, which is not a column.{nearest_hint(str(name), headers)}"
        )
    return _only(str(name), matches)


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


def _without_codes(values: pd.Series, column: ColumnSchema) -> pd.Series:
    """Empty the cells that hold one of the column's codes for a missing value."""
    if not column.missing_codes:
        return values
    words, numbers = set(map(level_key, column.missing_codes)), column.missing_numbers
    if (stored := stored_numbers(values)) is not None:
        return values.mask(np.isin(stored, numbers))
    codes, cells = distinct_cells(values, f"Column {column.name!r}")
    coded = [level_key(spell(cell)) in words or to_number(cell) in numbers for cell in cells]
    return values.mask(np.array([*coded, False])[codes])


def _conform_column(
    values: pd.Series, column: ColumnSchema
) -> tuple[Floats | pd.Categorical, list[object]]:
    """Return a column in its fitted form, and the values in it that fitting did not see."""
    what = f"Column {column.name!r}"
    if column.kind == "number":
        return read_numbers(values, what), []
    if column.kind == "text":
        return _conform_text(values, column.levels, what)
    numbers = stored_numbers(values)
    if numbers is not None and ((numbers == 0) | (numbers == 1) | np.isnan(numbers)).all():
        return numbers, []
    codes, cells = distinct_cells(values, what)
    flags = [to_number_or_flag(cell) for cell in cells]
    unseen = [cell for cell, flag in zip(cells, flags, strict=True) if flag not in (0, 1)]
    return spread([float(flag == 1) for flag in flags], codes), unseen


def _conform_text(
    values: pd.Series, levels: Sequence[str], what: str
) -> tuple[pd.Categorical, list[object]]:
    codes, cells = distinct_cells(values, what)
    categories: list[object] = list(levels)
    by_key = {level_key(level): position for position, level in enumerate(levels)}
    # Another reader may deliver the level "01" as 1.0, or "Yes" as True.
    by_number: dict[float, list[int]] = {}
    for position, level in enumerate(levels):
        if (number := to_number_or_flag(level)) is not None:
            by_number.setdefault(number, []).append(position)

    positions = []
    for cell in cells:
        key = level_key(spell(cell))
        if key not in by_key:
            number = to_number_or_flag(cell)
            alike = [] if number is None else by_number.get(number, [])
            if len(alike) == 1:
                by_key[key] = alike[0]
            else:
                by_key[key] = len(categories)
                categories.append(spell(cell))
        positions.append(by_key[key])
    conformed = pd.Categorical.from_codes(
        np.array([*positions, -1])[codes], pd.Index(categories, dtype=object)
    )
    return conformed, categories[len(levels) :]
