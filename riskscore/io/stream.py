"""Reading a model's columns from a table of any length, a chunk at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from riskscore.data.columns.conforming import Unseen, as_fitted, check_bounded, conform
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import Line
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.parsing.values import Column, ColumnReader
from riskscore.errors import InputError, naming
from riskscore.io.chunks import Cells, Chunk
from riskscore.io.opening import find_header


class ModelStream:
    """Yields each chunk with the columns that a model needs, in the form that fitting saw.

    The kind of a column comes from the model, so a row is read alike whatever its neighbours are.
    What fitting did not see is summed up in one warning at the end.
    """

    def __init__(
        self,
        table: Cells,
        conventions: Conventions,
        schema: Sequence[ColumnSchema],
        lines: Sequence[Line],
        strict: bool = False,
    ) -> None:
        self._is_strict = strict
        self._table, self._lines, needed = table, lines, {line.column for line in lines}
        self._reader = ColumnReader(table, as_fitted(conventions, schema))
        self._wanted = [column for column in schema if column.name in needed]
        names = table.names
        # A header that is exactly one fitted column's name is never taken for another's.
        fitted = {column.name for column in schema}
        found = [find_header(c.name, names, table.name, fitted) for c in self._wanted]
        table.check_distinct([place for place, name in enumerate(names) if name in found])
        self._places = [names.index(name) for name in found]

    def __iter__(self) -> Iterator[tuple[Chunk, pd.DataFrame]]:
        table, unseen = self._table, Unseen(self._is_strict)
        for chunk in self._table.chunks():
            values, bounded = {}, {}
            for fitted, place in zip(self._wanted, self._places, strict=True):
                column = table.column(place, chunk.columns[place], chunk.positions)
                values[fitted.name] = self._read(column, fitted)
                bounded[fitted.name] = self._reader.bounded.get(column.name, {})
            check_bounded(bounded, self._lines)
            frame = pd.DataFrame(values, index=pd.RangeIndex(len(chunk)))
            frame.index = pd.Index(chunk.positions, name=table.unit)
            # So that a level which was kept, such as "NA", is not lost on a second reading.
            Conventions(not_missing=self._reader.conventions.not_missing).keep_in(frame)
            yield chunk, conform(frame, self._wanted, tally=unseen)
        self._reader.report()
        unseen.report()

    def decimal_mark(self, chunk: Chunk) -> str:
        """Return the decimal mark that the user stated, or that `chunk` shows."""
        columns = (self._table.column(*each, chunk.positions) for each in enumerate(chunk.columns))
        marks = {
            m for c in columns if c.plain_numbers is None for m in self._reader.proven_marks(c)
        }
        return self._reader.conventions.decimal or ("," if marks == {","} else ".")

    def _read(self, column: Column, fitted: ColumnSchema) -> pd.Series:
        reader = self._reader
        if fitted.kind in ("text", "list"):
            return reader.text(column, fitted.levels)
        has_words = (
            column.plain_numbers is None
            and (~np.isnan(column.labelled) | reader.words(column)).any()
        )
        if fitted.kind == "flag" and has_words:
            is_missing = reader.missing_numbers(column)
            cells = column.texts.to_numpy(zero_copy_only=False)
            cells[is_missing] = reader.missing.as_numbers(
                column.name, column.texts.filter(is_missing)
            )
            return pd.Series(cells[column.codes], dtype=object)
        numbers = reader.numbers(column)
        is_fraction = fitted.high is not None and 0 < fitted.high <= 1
        if is_fraction and reader.conventions.percent is None and column.plain_numbers is None:
            large = np.zeros(len(column.texts), dtype=bool)
            large[column.codes[numbers > 1]] = True
            if (doubtful := large & column.numerals.is_percent).any():
                text, position = column.first(doubtful)
                raise InputError(
                    f"The column {column.name!r} has {text!r} on {self._table.at(position)}, but "
                    f"the model saw values up to {fitted.high:g}. ",
                    naming("For fractions, pass {percent:fraction}; if not, {percent:number}."),
                )
        return pd.Series(numbers)
