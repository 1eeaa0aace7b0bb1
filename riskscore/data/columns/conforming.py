"""Bringing rows to be scored into the form that fitting saw."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.data.cells.codes import MissingCodes, looks_like_code
from riskscore.data.cells.headers import find_fitted, with_headers
from riskscore.data.cells.lists import item_key, item_keys, items_of
from riskscore.data.cells.meaning import distinct_cells, level_key, spell, spread, to_number_or_flag
from riskscore.data.cells.recoding import Recoding
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import Line
from riskscore.data.parsing.bounds import unclear_at
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.parsing.frames import FrameReader
from riskscore.data.tables import list_values
from riskscore.errors import InputError, naming, warn
from riskscore.spec.types import TableLike

_SHOWN_VALUES = 5
_FEWEST_UNLISTED = 20
_PADDED = re.compile(r"0\d")
_LEAST_SURE_CODE = 900
_FAR_SPANS = 3  # A skewed column passes its fitted range by one span now and then.


@dataclass
class Unseen:
    """A tally of what fitting did not see, over one batch of rows or many.

    With `is_strict`, the rows with a new gap are left unscored.
    """

    is_strict: bool = False
    _values: dict[str, list[object]] = field(default_factory=dict)
    _gaps: Counter[str] = field(default_factory=Counter)
    _far: dict[str, str] = field(default_factory=dict)
    _unlisted: dict[ColumnSchema, tuple[int, list[object]] | None] = field(default_factory=dict)

    def add(self, column: ColumnSchema, values: Iterable[object], gaps: int) -> None:
        """Note a column's new values, and how many rows lack one where none did in fitting."""
        distinct = dict.fromkeys([*self._values.get(column.name, ()), *values])
        self._values[column.name] = list(distinct)[: _SHOWN_VALUES + 1]
        self._gaps[column.name] += gaps

    def add_unlisted(self, column: ColumnSchema, values: pd.Series, new: list[object]) -> None:
        """Note whether any row has a level that a card written by hand names."""
        cells = values.dropna().unique()
        keys = (
            {k for c in cells for k in item_keys(c, column.separator)} if column.separator else ()
        )
        is_met = any(x in cells or item_key(x) in keys for x in column.levels) or not column.levels
        if is_met or (earlier := self._unlisted.get(column, (0, new))) is None:
            self._unlisted[column] = None
        else:
            self._unlisted[column] = earlier[0] + int(values.notna().sum()), earlier[1] or new

    def add_far_values(self, column: ColumnSchema, numbers: Floats) -> None:
        """Note numbers far outside the fitted range, or outside it and like a code."""
        low, high = column.low, column.high
        if low is None or high is None:
            return
        outside = np.unique(numbers[(numbers < low) | (numbers > high)])
        spans = np.maximum(low - outside, outside - high) / (high - low or 1.0)
        for value, distance in zip(outside.tolist(), spans.tolist(), strict=True):
            is_apart = value < 0 <= low or abs(value) > _LEAST_SURE_CODE or distance > 1
            if distance > _FAR_SPANS or (is_apart and looks_like_code(value)):
                found = f"{column.name!r} has {value:g}, where it ran from {low:g} to {high:g}"
                self._far.setdefault(column.name, found)
                return

    def report(self) -> None:
        """Warn of it all, if there is anything."""
        news, gaps = [], []
        for name, values in self._values.items():
            news += [f"{name!r} has {list_values(values, _SHOWN_VALUES)}"] if values else []
            if count := self._gaps[name]:
                gaps.append(f"{name!r} is missing in {count:,} row{'s' * (count > 1)}")
                news += [] if self.is_strict else gaps[-1:]
        if gaps and self.is_strict:
            warn(f"Some rows were left unscored, as they lack a value: {'; '.join(gaps)}.")
        if news:
            hint = " In scoring, {strict} leaves a row unscored if it lacks a needed value."
            warn(
                f"Some values were not seen in fitting: {'; '.join(news)}. They are scored by the "
                "card's points for missing values and for categories that it does not list.",
                naming(hint if gaps and not self.is_strict else "", strict=True),
            )
        for column, found in self._unlisted.items():
            if found and found[0] >= _FEWEST_UNLISTED:
                named, seen = (list_values(x, _SHOWN_VALUES) for x in (column.levels, found[1]))
                warn(
                    f"The card names {named} in {column.name!r}, but no row has any such value. ",
                    f"They have {seen}. ",
                    naming("If the spellings differ, map them with {recode}."),
                )
        if self._far:
            warn(
                f"Some numbers are far outside the fitted range: {'; '.join(self._far.values())}. ",
                naming(
                    "They are scored as numbers. If any is a code for a missing value, declare "
                    "it{missing!f} or leave the cell empty."
                ),
            )


def as_fitted(conventions: Conventions, schema: Sequence[ColumnSchema]) -> Conventions:
    """Add the conventions that a model's columns have recorded."""
    codes = MissingCodes(known={c.name: c.missing_codes for c in schema if c.missing_codes})
    percent = next((column.percent for column in schema if column.percent), None)
    return replace(conventions.with_codes(codes), percent=conventions.percent or percent)


def conform(
    X: TableLike,
    schema: Sequence[ColumnSchema],
    needed: Collection[str] | None = None,
    tally: Unseen | None = None,
    lines: Sequence[Line] = (),
    recode: Recoding | None = None,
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
    lines
        Those that will be applied. A value such as "<5" is refused if one cannot be told from it.
    recode
        Replaces some cells before they are read.

    Returns
    -------
    DataFrame
        Numbers and flags are float64 with NaN for missing. Text is categorical, in the fitted
        spelling. An unseen level keeps its own spelling, and an unseen value of a flag is 0.
    """
    names = [column.name for column in schema]
    wanted = [column for column in schema if needed is None or column.name in needed]
    frame = with_headers(X, names)
    headers = find_fitted(frame, names, [column.name for column in wanted])
    if recode and recode.by_column:
        recode.check_columns([*frame.columns, *names])
    reader = FrameReader(frame.index, as_fitted(Conventions.kept_by(frame), wanted))

    columns: dict[str, Floats | pd.Categorical] = {}
    unseen = tally or Unseen()
    for column, header in zip(wanted, headers, strict=True):
        cells = recode.applied(frame[header]) if recode else frame[header]
        values, new = _conform_column(reader, cells, column)
        if not column.lists_all:
            unseen.add_unlisted(column, pd.Series(values), new)
        new = new if column.lists_all else []
        unseen.add(column, new, 0 if column.had_missing else int(pd.isna(values).sum()))
        if column.kind == "number":
            unseen.add_far_values(column, np.asarray(values))
        columns[column.name] = values
    check_bounded(reader.bounded, lines)
    reader.report()
    if tally is None:
        unseen.report()
    return pd.DataFrame(columns, index=frame.index, copy=False)


def check_bounded(bounded: Mapping[str, Mapping[str, float]], lines: Iterable[Line]) -> None:
    """Refuse a value such as "<5" that could lie on either side of a line's cut-off."""
    for line in lines:
        for cutoff in line.cutoffs:
            if text := unclear_at(bounded.get(line.column, {}), cutoff):
                raise InputError(
                    f"The column {line.column!r} has {text!r}, which could lie on either side of "
                    f"the cut-off at {cutoff:g}. Give a number there, or leave the cell empty."
                )


def _conform_column(
    reader: FrameReader, values: pd.Series, column: ColumnSchema
) -> tuple[Floats | pd.Categorical, list[object]]:
    """Return a column in its fitted form, and the values in it that fitting did not see."""
    name, what = column.name, f"Column {column.name!r}"
    if column.kind == "number":
        return reader.numbers(values, name), []
    if column.kind == "flag":
        return _conform_flag(reader, values, name)
    known = reader.text(values, name, column.levels)
    if column.separator is None:
        return _conform_text(known, column.levels, what)
    lists, texts = _conform_text(known, (), what)
    keys = set(map(item_key, column.levels))
    items = (item for text in texts for item in items_of(str(text), column.separator))
    return lists, [item for item in items if item_key(item) not in keys]


def _conform_flag(reader: FrameReader, values: pd.Series, name: str) -> tuple[Floats, list[object]]:
    what = f"Column {name!r}"
    if values.dtype.kind in "biufc":
        numbers = reader.numbers(values, name)
        is_new = ~np.isnan(numbers) & (numbers != 0) & (numbers != 1)
        unseen = [int(n) if n.is_integer() else n for n in np.unique(numbers[is_new]).tolist()]
        return np.where(is_new, 0.0, numbers), list(unseen)
    codes, cells = distinct_cells(values, what)
    flags = [to_number_or_flag(cell) for cell in cells]
    numbers = spread([float(flag == 1) for flag in flags], codes)
    is_missing = reader.is_missing_number(values, name)
    numbers[is_missing] = reader.numbers(values.astype(object)[is_missing], name)
    present = np.unique(codes[~is_missing])
    return numbers, [cells[code] for code in present if flags[code] not in (0, 1)]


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
            # 0042 is not the code 042.
            if len(alike) == 1 and not all(map(_PADDED.match, (key, levels[alike[0]]))):
                by_key[key] = alike[0]
            else:
                by_key[key] = len(categories)
                categories.append(spell(cell))
        positions.append(by_key[key])
    conformed = pd.Categorical.from_codes(
        np.array([*positions, -1])[codes], pd.Index(categories, dtype=object)
    )
    return conformed, categories[len(levels) :]
