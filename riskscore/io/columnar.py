"""Parquet, whose columns come with names and types."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from riskscore.data.parsing.texts import as_text
from riskscore.data.tables import list_values
from riskscore.errors import warn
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
        ordered = _ordered_levels(source.name, parquet)
        if in_memory:
            about = parquet.metadata
            size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
            file_limits.check_size(source.name, rows=about.num_rows, columns=len(names), size=size)

    def batches() -> Iterator[list[pa.Array]]:
        with damage_named(source.name, "Parquet"), source.open() as file:
            parquet = pyarrow.parquet.ParquetFile(file)
            for batch in parquet.iter_batches(chunk_rows(names), use_threads=False):
                batch.validate(full=True)
                pairs = zip(batch.schema.names, batch.columns, strict=True)
                yield [column for name, column in pairs if not name.startswith(_INDEX)]

    return Cells(source.name, names, lambda: numbered(batches()), ordered=ordered)


def _ordered_levels(name: str, parquet: pyarrow.parquet.ParquetFile) -> dict[str, list[str]]:
    """Return the levels of the columns that were saved as ordered categories."""
    names = [
        f.name for f in parquet.schema_arrow if pa.types.is_dictionary(f.type) and f.type.ordered
    ]
    if not (names and parquet.num_row_groups):
        return {}
    # The order is kept only in a dictionary page. Without one, Arrow makes one up from the rows.
    group = parquet.metadata.row_group(0)
    stored = (group.column(place) for place in range(group.num_columns))
    if lost := [
        c.path_in_schema for c in stored if c.path_in_schema in names and not c.has_dictionary_page
    ]:
        warn(
            f"{name} says that the levels of {list_values(lost)} have an order, but does not hold "
            "it, so they are read as having none. To keep it, save the file with dictionaries."
        )
    names = [n for n in names if n not in lost]
    first = parquet.read_row_group(0, names, use_threads=False)
    return {n: as_text(first[n].combine_chunks().dictionary).to_pylist() for n in names}


def chunk_rows(names: list[str]) -> int:
    """Return how many rows of so many columns to read at once."""
    return min(_CHUNK_CELLS // max(len(names), 1), 1 << 16)


def numbered(batches: Iterable[list[pa.Array]]) -> Iterator[Chunk]:
    """Make chunks of batches of columns."""
    rows = 0
    for columns in batches:
        count = len(columns[0]) if columns else 0
        yield Chunk(columns, np.arange(rows + 1, rows + 1 + count))
        rows += count
