"""The records to be watched, a batch at a time, from a frame or from a file of any length."""

import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
import pyarrow.compute as pc

from riskscore.card.base import Model
from riskscore.data.cells.headers import with_headers
from riskscore.data.cells.periods import periods_of
from riskscore.data.cells.recoding import Recoding
from riskscore.data.columns.conforming import conform
from riskscore.data.parsing.values import ColumnReader
from riskscore.data.study.roles import role_columns
from riskscore.data.tables import shared_index
from riskscore.errors import Argument, InputError
from riskscore.io.chunks import Cells, Chunk
from riskscore.io.opening import find_header, open_table
from riskscore.io.settings import ReadOptions, as_texts
from riskscore.io.stream import ModelStream
from riskscore.spec.types import TableLike

_TIME_OF_DAY = r"[ T]\d\d?:\d\d.*$"


class Batch(NamedTuple):
    """Conformed rows, their periods, and the columns of each other argument that was given."""

    frame: pd.DataFrame
    periods: pd.Categorical
    roles: dict[str, list[pd.Series]]


def frame_batches(
    card: Model, X: TableLike, period: Any, every: str, roles: Mapping[str, Any], recode: Recoding
) -> Iterator[Batch]:
    """Yield a table that is in memory, whole."""
    lines, table = (
        [line for line, _ in card.formula.terms],
        with_headers(X, [c.name for c in card.schema]),
    )
    table = table.set_axis(shared_index(len(table), X, period, *roles.values()))
    frame = conform(table, card.schema, {line.column for line in lines}, lines=lines, recode=recode)
    columns = {
        role: list(map(recode.applied, role_columns(own, table, role)))
        for role, own in {"period": period, **roles}.items()
    }
    yield Batch(frame, periods_of(columns.pop("period")[0], every), columns)


def file_batches(
    card: Model,
    path: str | os.PathLike[str],
    period: Any,
    every: str,
    roles: Mapping[str, Any],
    options: ReadOptions,
    labels: tuple[str, ...],
) -> Iterator[Batch]:
    """Yield a file's chunks. `labels` are outcomes and treatments, which are never missing."""
    with open_table(path, options, in_memory=False) as table:
        when = _places(table, "period", period)[0]
        places = {role: _places(table, role, own) for role, own in roles.items()}
        conventions = options.conventions(table)
        reader, lines = ColumnReader(table, conventions), [line for line, _ in card.formula.terms]

        def days(chunk: Chunk) -> pd.Series:
            column = table.column(when, chunk.columns[when], chunk.positions)
            texts = pc.replace_substring_regex(column.texts, _TIME_OF_DAY, "").take(column.codes)
            return pd.Series(texts.to_pylist(), pd.Index(chunk.positions), dtype=object)

        def text(place: int, chunk: Chunk) -> pd.Series:
            column = table.column(place, chunk.columns[place], chunk.positions)
            return reader.text(column, labels).rename(column.name)

        # Whether 01/02 is in January may show only in a later chunk.
        seen = [days(chunk).drop_duplicates() for chunk in table.chunks()]
        if not seen:
            raise InputError(f"{table.name} has a header, but no rows below it.")
        distinct = pd.concat(seen).drop_duplicates()
        periods, known = periods_of(distinct, every), pd.Index(distinct)
        for chunk, frame in ModelStream(table, conventions, card.schema, lines):
            columns = {role: [text(place, chunk) for place in own] for role, own in places.items()}
            yield Batch(frame, periods.take(known.get_indexer(pd.Index(days(chunk)))), columns)


def _places(table: Cells, argument: str, given: Any) -> list[int]:
    names = given if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("For a file, ", [Argument(argument)], " must be the name of a column.")
    return [
        table.names.index(find_header(name, table.names, table.name)) for name in as_texts(names)
    ]
