"""Reading a model's columns from a table of any length, a chunk at a time."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from riskscore.data.columns import ColumnSchema, Unseen, conform
from riskscore.errors import InputError, naming
from riskscore.io.chunks import Cells, Chunk
from riskscore.io.opening import find_header
from riskscore.io.settings import ReadOptions
from riskscore.io.values import Column, ColumnReader


class ModelStream:
    """Yields each chunk with the columns that a model needs, in the form that fitting saw.

    The kind of a column comes from the model, so a row is read alike whatever its neighbours are.
    What fitting did not see is summed up in one warning at the end.
    """

    def __init__(
        self,
        table: Cells,
        options: ReadOptions,
        schema: Sequence[ColumnSchema],
        needed: Collection[str],
    ) -> None:
        self._table = table
        self._reader = ColumnReader(table, options.as_fitted(schema))
        self._wanted = [column for column in schema if column.name in needed]
        names = table.names
        # A header that is exactly one fitted column's name is never taken for another's.
        fitted = {column.name for column in schema}
        found = [
            find_header(c.name, [n for n in names if n == c.name or n not in fitted], table.name)
            for c in self._wanted
        ]
        table.check_distinct([place for place, name in enumerate(names) if name in found])
        self._places = [names.index(name) for name in found]

    def __iter__(self) -> Iterator[tuple[Chunk, pd.DataFrame]]:
        names, unseen = self._table.names, Unseen()
        for chunk in self._table.chunks():
            values = {
                fitted.name: self._read(
                    Column(names[place], chunk.columns[place], chunk.positions), fitted
                )
                for fitted, place in zip(self._wanted, self._places, strict=True)
            }
            frame = pd.DataFrame(values, index=pd.RangeIndex(len(chunk)))
            frame.index = pd.Index(chunk.positions, name=self._table.unit)
            yield chunk, conform(frame, self._wanted, tally=unseen)
        self._reader.missing.report()
        unseen.report()

    def decimal_mark(self, chunk: Chunk) -> str:
        """Return the decimal mark that the user stated, or that `chunk` shows."""
        names = self._table.names
        columns = (
            Column(name, cells, chunk.positions)
            for name, cells in zip(names, chunk.columns, strict=True)
        )
        marks = {
            m for c in columns if c.plain_numbers is None for m in self._reader.proven_marks(c)
        }
        return self._reader.options.decimal or ("," if marks == {","} else ".")

    def _read(self, column: Column, fitted: ColumnSchema) -> pd.Series:
        reader = self._reader
        if fitted.kind == "text":
            return reader.text(column, fitted.levels)
        if fitted.kind == "flag" and column.plain_numbers is None and reader.words(column).any():
            return reader.text(column).mask(
                reader.missing.among_numbers(column.texts)[column.codes]
            )
        numbers = reader.numbers(column)
        is_fraction = fitted.high is not None and 0 < fitted.high <= 1
        if is_fraction and reader.options.percent is None and column.plain_numbers is None:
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
