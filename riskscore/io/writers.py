"""Writing a table's rows again, with columns added, as text, Parquet or Excel."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import chain
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from riskscore._utils.types import Bools
from riskscore.data.parsing.numbers import Numerals
from riskscore.data.parsing.texts import as_bools, as_text, matches, trimmed
from riskscore.errors import InputError, naming, warn
from riskscore.io.chunks import Cells, Chunk

_FORMULA_SIGNS = list("=+-@＝＋－＠")
_EXCEL_ROWS = (1 << 20) - 1
_CONTROL_CHARACTERS = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]"


class Extended(NamedTuple):
    """Some rows, and their added columns by name."""

    chunk: Chunk
    added: dict[str, pa.Array]


def write_text(
    file: IO[bytes],
    table: Cells,
    parts: Iterable[Extended],
    delimiter: str,
    decimal: str,
    *,
    exact_copy: bool,
) -> None:
    """Write UTF-8. Rows that came as text with this delimiter are copied as they were.

    Unless `exact_copy`, a cell that a spreadsheet would run gets an apostrophe before it.
    """
    style = table.style if table.style and table.style.delimiter == delimiter else None
    line_end = table.style.line_end if table.style else "\n"
    at_terminal = file.isatty()

    changed = 0

    def joined(columns: Sequence[pa.Array]) -> pa.Array:
        return pc.binary_join_element_wise(*columns, pa.scalar(delimiter, pa.large_string()))

    def written(columns: Sequence[pa.Array], records: pa.Array | None = None) -> pa.Array:
        nonlocal changed
        marks = [np.zeros(len(c), dtype=bool) if exact_copy else _is_formula(c) for c in columns]
        is_changed = np.any(marks, axis=0)
        changed += int(np.sum(marks))
        if records is not None and not is_changed.any():
            return records
        pairs = zip(columns, marks, strict=True)
        rows = joined([_quoted(_as_inert(column, own), delimiter) for column, own in pairs])
        return rows if records is None else pc.if_else(is_changed, rows, records.cast(rows.type))

    def write(columns: Sequence[pa.Array]) -> None:
        rows = joined(columns)
        if at_terminal:
            rows = pc.replace_substring_regex(rows, _CONTROL_CHARACTERS, "?")
        file.write(line_end.join([*rows.to_pylist(), ""]).encode())

    for number, (chunk, added) in enumerate(parts):
        if number == 0:
            own, more = ([pa.array([name]) for name in names] for names in (table.header, added))
            write(
                [written(own, as_text(pa.array([style.header])) if style else None), written(more)]
            )
        new = [
            written([column])
            if pa.types.is_large_string(column.type)
            else pc.replace_substring(as_text(column), ".", decimal)
            for column in added.values()
        ]
        write([written(chunk.columns, chunk.records if style else None), *new])
    if changed:
        cells = f"{changed:,} cell{'s' * (changed > 1)}"
        warn(
            f"An apostrophe was put before {cells} that a spreadsheet would run as a formula. ",
            naming("To copy them as they are, use {exact_copy}.", exact_copy=True),
        )


def _is_formula(cells: pa.Array) -> Bools:
    """Mark the texts that start as a formula does. Numbers and bare signs are harmless."""
    if pa.types.is_primitive(cells.type):
        return np.zeros(len(cells), dtype=bool)
    texts = trimmed(as_text(cells))
    marked = as_bools(
        pc.is_in(pc.utf8_slice_codeunits(texts, 0, 1), pa.array(_FORMULA_SIGNS, texts.type))
    )
    if marked.any():
        marked[marked] = ~matches(texts.filter(marked), r"[-+]+|[-+]?\d*\.?\d+|(?i:-nan)")
    if marked.any():
        marked[marked] = ~Numerals(texts.filter(marked)).is_number
    return marked


def _as_inert(cells: pa.Array, is_formula: Bools) -> pa.Array:
    texts = as_text(cells)
    return pc.if_else(is_formula, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def _quoted(cells: pa.Array, delimiter: str) -> pa.Array:
    texts = as_text(cells)
    special = rf'(?s)^.*["\r\n\x{ord(delimiter):02x}].*$'
    return pc.replace_substring_regex(pc.replace_substring(texts, '"', '""'), special, r'"\0"')


def write_parquet(file: IO[bytes], table: Cells, parts: Iterable[Extended]) -> None:
    """Write the columns with the types that they came with."""
    table.check_distinct(range(len(table.header)))
    names = [written or name for written, name in zip(table.header, table.names, strict=True)]
    batches = (
        pa.table([*chunk.columns, *added.values()], [*names, *added]) for chunk, added in parts
    )
    first = next(batches)
    with pyarrow.parquet.ParquetWriter(file, first.schema) as writer:
        for batch in chain([first], batches):
            writer.write_table(batch)


def write_excel(file: IO[bytes], table: Cells, parts: Iterable[Extended]) -> None:
    """Write one sheet, in which text stays text."""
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
