"""Reading the cells of a DataFrame as those of a file are read."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from riskscore._utils.types import Bools, Floats
from riskscore.data.cells.codes import cells_without, numbers_without
from riskscore.data.cells.meaning import distinct_cells, read_numbers, spell
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.parsing.inference import infer
from riskscore.data.parsing.texts import stored_number_text
from riskscore.data.parsing.values import Column, ColumnReader
from riskscore.data.tables import list_values
from riskscore.errors import Argument, Parts

_MOST_ORDERED_LEVELS = 20


class FrameReader:
    """Reads the columns of one frame. A column of categories keeps them as they are."""

    delimiter = ","  # So that 1,234 is read as in a CSV file.

    def __init__(self, index: pd.Index, conventions: Conventions) -> None:
        self._index, self.conventions = index, conventions
        self._reader = ColumnReader(self, conventions)
        self.bounded, self.report = self._reader.bounded, self._reader.report

    def at(self, position: int) -> str:
        """Name a row for a message."""
        return f"row {list_values(self._index[[position]].tolist())}"

    def columns(self) -> Iterator[Column]:
        """Yield nothing: a frame's columns may come from several files."""
        return iter(())

    def remedy(self, argument: str, value: object) -> Parts:
        """Say how to get what that argument of `read_table` would give."""
        if argument in ("text", "not_missing"):
            return ['use astype("category")']
        return ["use read_table with ", Argument(argument, value)]

    def inferred(self, values: pd.Series, name: str) -> Floats | pd.Series:
        """Return a column as numbers, or else as its own cells without the missing ones."""
        if values.dtype.kind in "biufc":
            return self.numbers(values, name)
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = cells_without(values, self.conventions.missing.in_column(name))
            return self.numbers(values, name) if _is_top_coded(values, name) else values
        read = infer(self._reader, _column(values, name))
        if read.dtype.kind in "biuf":
            return _with_own_codes(read.set_axis(values.index), values, name)
        return values.mask(read.isna().to_numpy())

    def numbers(self, values: pd.Series, name: str) -> Floats:
        """Return a column that must hold numbers."""
        if values.dtype.kind in "biufc":
            codes = () if values.dtype.kind == "b" else self.conventions.missing.in_column(name)
            if codes and values.dtype.kind == "f":  # Infinity can be a code.
                values = cells_without(values, codes)
            return numbers_without(read_numbers(values, f"Column {name!r}"), codes)
        read = pd.Series(self._reader.numbers(_column(values, name, flags=True)), values.index)
        return _with_own_codes(read, values, name)

    def is_missing_number(self, values: pd.Series, name: str) -> Bools:
        """Mark the cells that would be missing among numbers."""
        column = _column(values, name)
        return self._reader.missing_numbers(column)[column.codes]

    def text(self, values: pd.Series, name: str, levels: Collection[str]) -> pd.Series:
        """Return a column's own cells without the missing ones. Known `levels` are never lost."""
        return values.mask(self._reader.text(_column(values, name), levels).isna().to_numpy())


def _column(values: pd.Series, name: str, *, flags: bool = False) -> Column:
    """Write cells as a file would have them. With `flags`, True is 1."""

    def written(cell: object) -> str:
        if isinstance(cell, float) or (flags and isinstance(cell, bool | np.bool_)):
            return stored_number_text(float(cell))
        return spell(cell).encode(errors="replace").decode()

    places, cells = distinct_cells(values, f"Column {name!r}")
    texts = pa.array([*map(written, cells), ""], pa.large_string())
    return Column(name, texts.take(places % len(texts)), np.arange(len(places)))


def _with_own_codes(read: pd.Series, values: pd.Series, name: str) -> Floats:
    """Check the numbers, and keep any NaNs that `read_table` left for codes among other cells."""
    numbers = read_numbers(read, f"Column {name!r}")
    if values.dtype == object and (gaps := values.isna().to_numpy()).any():
        numbers = numbers.copy()
        numbers[gaps] = [cell if isinstance(cell, float) else np.nan for cell in values[gaps]]
    return numbers


def _is_top_coded(values: pd.Series, name: str) -> bool:
    """Spot numbers that pandas made ordered categories, for one label such as "90 or older"."""
    if not values.cat.ordered or values.nunique() <= _MOST_ORDERED_LEVELS:
        return False
    column = _column(pd.Series(values.dropna().unique()), name)
    return bool(column.numerals.is_number.all() and column.is_bounded.any())
