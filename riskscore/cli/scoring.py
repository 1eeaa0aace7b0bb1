"""Scoring a file chunk by chunk, and writing its rows again with their total and risk."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from riskscore.atomic import atomic_write
from riskscore.card.models import Model
from riskscore.data.columns import header_key
from riskscore.data.reading.cells import Cells, Chunk, as_text
from riskscore.data.reading.opening import open_table
from riskscore.data.reading.options import ReadOptions
from riskscore.data.reading.stream import ModelStream
from riskscore.errors import InputError

_PACKERS: dict[str, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
}
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".dta", ".zip", ".zst", ".json", ".html", ".pdf")
_EXCEL_ROWS = (1 << 20) - 1
_CONTROL_CHARACTERS = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]"


class _Scored(NamedTuple):
    chunk: Chunk
    added: dict[str, pa.Array]


def score_file(
    model: Model, path: str, options: ReadOptions, out: Path | None, prefix: str
) -> None:
    """Write the table at `path` with two more columns, to `out` or else to standard output."""
    total, risk = added = (f"{prefix}total", f"{prefix}risk")
    suffix = out.suffix.lower() if out else ""
    if suffix in _NOT_WRITTEN:
        raise InputError(
            f"Scores cannot be written as {suffix}. Use .csv, .tsv, .xlsx or .parquet."
        )
    with open_table(path, options, in_memory=False) as table, ExitStack() as stack:
        if taken := [name for name in table.names if header_key(name) in map(header_key, added)]:
            raise InputError(
                f"{table.name} already has a column {taken[0]!r}, and scoring adds {total!r} and "
                f"{risk!r}. Rename or remove it, or give the new columns a --prefix."
            )
        needed = {line.column for line in model.lines}
        stream = ModelStream(table, options, model.schema, needed)
        parts = _scored(model, stream, total, risk)
        # Most mistakes show in the first chunk, and so before anything is written.
        first = next(parts, None) or _no_rows(table, added)
        parts = chain([first], parts)
        file = stack.enter_context(atomic_write(out)) if out else sys.stdout.buffer
        if suffix == ".parquet":
            _write_parquet(file, table, parts)
        elif suffix == ".xlsx":
            _write_excel(file, table, parts)
        else:
            delimiter = table.style.delimiter if table.style else ","
            if out and ".tsv" in map(str.lower, out.suffixes[-2:]):
                delimiter = "\t"
            if suffix in _PACKERS:
                file = cast("IO[bytes]", stack.enter_context(_PACKERS[suffix](file)))
            if out and table.style and table.style.encoding != "utf-8":
                file.write(codecs.BOM_UTF8)  # Without it, Excel would assume its code page.
            decimal = "." if delimiter == "," else stream.decimal_mark(first.chunk)
            _write_text(file, table, parts, delimiter, decimal)


def _scored(model: Model, stream: ModelStream, total: str, risk: str) -> Iterator[_Scored]:
    formula = model.formula
    for chunk, frame in stream:
        totals = formula.totals(frame)
        shown = totals.astype(np.int64) if formula.whole else totals
        yield _Scored(chunk, {total: pa.array(shown), risk: pa.array(formula.risks(totals))})


def _no_rows(table: Cells, added: Sequence[str]) -> _Scored:
    chunk = Chunk([pa.array([], pa.large_string())] * len(table.header), np.arange(0))
    return _Scored(chunk, dict.fromkeys(added, pa.array([], pa.float64())))


def _write_text(
    file: IO[bytes], table: Cells, parts: Iterable[_Scored], delimiter: str, decimal: str
) -> None:
    """Write UTF-8. Rows that came as text with this delimiter are copied as they were."""
    style = table.style if table.style and table.style.delimiter == delimiter else None
    line_end = table.style.line_end if table.style else "\n"
    at_terminal = file is sys.stdout.buffer and sys.stdout.isatty()

    def write(columns: Sequence[pa.Array]) -> None:
        rows = pc.binary_join_element_wise(*columns, pa.scalar(delimiter, pa.large_string()))
        if at_terminal:
            rows = pc.replace_substring_regex(rows, _CONTROL_CHARACTERS, "?")
        file.write(line_end.join([*rows.to_pylist(), ""]).encode())

    def headings(names: Iterable[str]) -> list[pa.Array]:
        return [_quoted(pa.array([name]), delimiter) for name in names]

    header = [as_text(pa.array([style.header]))] if style else headings(table.header)
    for number, (chunk, added) in enumerate(parts):
        if number == 0:
            write([*header, *headings(added)])
        numbers = [pc.replace_substring(as_text(column), ".", decimal) for column in added.values()]
        if style and chunk.records is not None:
            write([chunk.records, *numbers])
        else:
            write([*(_quoted(column, delimiter) for column in chunk.columns), *numbers])


def _quoted(cells: pa.Array, delimiter: str) -> pa.Array:
    texts = as_text(cells)
    special = rf'(?s)^.*["\r\n\x{ord(delimiter):02x}].*$'
    return pc.replace_substring_regex(pc.replace_substring(texts, '"', '""'), special, r'"\0"')


def _write_parquet(file: IO[bytes], table: Cells, parts: Iterable[_Scored]) -> None:
    table.check_distinct(range(len(table.header)))
    names = [written or name for written, name in zip(table.header, table.names, strict=True)]
    batches = (
        pa.table([*chunk.columns, *added.values()], [*names, *added]) for chunk, added in parts
    )
    first = next(batches)
    with pyarrow.parquet.ParquetWriter(file, first.schema) as writer:
        for batch in chain([first], batches):
            writer.write_table(batch)


def _write_excel(file: IO[bytes], table: Cells, parts: Iterable[_Scored]) -> None:
    import openpyxl  # Slow to import.
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("scored")

    def cell(value: str | float | None) -> Cell | float | None:
        if not isinstance(value, str):
            return value
        if ILLEGAL_CHARACTERS_RE.search(value):
            raise InputError(f"Excel cannot hold the text {value[:60]!r}. Write .csv instead.")
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"  # Or "=SUM(" would become a formula.
        return text if value else None

    rows = 0
    with closing(sheet):
        for chunk, added in parts:
            if rows == 0:
                sheet.append([cell(name) for name in (*table.header, *added)])
            if (rows := rows + len(chunk)) > _EXCEL_ROWS:
                raise InputError(f"A sheet holds {_EXCEL_ROWS:,} rows at most. Write .csv instead.")
            columns = [_excel_values(column) for column in (*chunk.columns, *added.values())]
            for row in zip(*columns, strict=True):
                sheet.append([cell(value) for value in row])
    book.save(file)


def _excel_values(cells: pa.Array) -> list[str | float | None]:
    """Keep as numbers only those that Excel's fifteen digits can hold."""
    is_number = pa.types.is_float64(cells.type) or pa.types.is_integer(cells.type)
    if is_number and (pc.max(pc.abs(cells)).as_py() or 0) < 1e15:
        return list(cells.to_pylist())
    return list(as_text(cells).to_pylist())
