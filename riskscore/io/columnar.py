"""Parquet and Stata, whose columns come with names and types."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from riskscore.io import file_limits
from riskscore.io.chunks import Cells, Chunk
from riskscore.io.source import Source, damage_named

_CHUNK_CELLS = 1 << 20
_INDEX = "__index_level_"


def read_parquet(source: Source, *, in_memory: bool) -> Cells:
    """Open a Parquet file. A nameless index that pandas stored with it is not a column."""
    with damage_named(source.name, "Parquet"), source.open() as file:
        parquet = pyarrow.parquet.ParquetFile(file)
        names = [name for name in parquet.schema_arrow.names if not name.startswith(_INDEX)]
        file_limits.check_width(source.name, len(names))
        if in_memory:
            about = parquet.metadata
            size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
            file_limits.check_size(source.name, rows=about.num_rows, columns=len(names), size=size)

    def batches() -> Iterator[list[pa.Array]]:
        with damage_named(source.name, "Parquet"), source.open() as file:
            parquet = pyarrow.parquet.ParquetFile(file)
            for batch in parquet.iter_batches(_chunk_rows(names), use_threads=False):
                batch.validate(full=True)
                pairs = zip(batch.schema.names, batch.columns, strict=True)
                yield [column for name, column in pairs if not name.startswith(_INDEX)]

    return Cells(source.name, names, lambda: _numbered(batches()))


def read_stata(source: Source) -> Cells:
    """Open a Stata file. Labelled values are read as their labels."""
    with damage_named(source.name, "Stata"), source.open() as file:
        with pd.read_stata(file, iterator=True) as reader:
            names = list(reader.variable_labels())
        file_limits.check_width(source.name, len(names))

    def batches() -> Iterator[list[pa.Array]]:
        with (
            damage_named(source.name, "Stata"),
            source.open() as file,
            pd.read_stata(file, chunksize=_chunk_rows(names)) as reader,
        ):
            while True:
                with warnings.catch_warnings():
                    # Chunks may differ in their categories, which are made text just below.
                    warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
                    frame = next(reader, None)
                if frame is None:
                    return
                yield [_stata_column(column) for _, column in frame.items()]

    return Cells(source.name, names, lambda: _numbered(batches()))


def _stata_column(column: pd.Series) -> pa.Array:
    """Give a column one type in every chunk: pandas makes integers floats where one is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = [
            label if isinstance(label, str) else str(label).removesuffix(".0")
            for label in column.cat.categories
        ]
        codes = column.cat.codes.to_numpy()
        return pa.array(labels, pa.large_string()).take(pa.array(codes, mask=codes < 0))
    values = pa.array(column.to_numpy(), from_pandas=True)
    return values.cast(pa.float64()) if pa.types.is_integer(values.type) else values


def _chunk_rows(names: list[str]) -> int:
    return min(_CHUNK_CELLS // max(len(names), 1), 1 << 16)


def _numbered(batches: Iterable[list[pa.Array]]) -> Iterator[Chunk]:
    rows = 0
    for columns in batches:
        count = len(columns[0]) if columns else 0
        yield Chunk(columns, np.arange(rows + 1, rows + 1 + count))
        rows += count
