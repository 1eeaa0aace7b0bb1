"""Excel workbooks."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from decimal import Decimal
from itertools import islice
from typing import Protocol, cast

import numpy as np
import openpyxl
import pyarrow as pa
from openpyxl.cell.read_only import ReadOnlyCell

from riskscore.errors import InputError, naming, warn
from riskscore.io import file_limits, headers
from riskscore.io.chunks import Cells, Chunk
from riskscore.io.settings import ReadOptions
from riskscore.io.source import Source, damage_named

_Value = str | float
_Row = tuple[int, list[_Value]]
_LAST_EXCEL_ROW = 1 << 20


class _Sheet(Protocol):
    """A sheet opened read-only, whose class openpyxl keeps private."""

    title: str
    sheet_state: str

    def reset_dimensions(self) -> None: ...

    def iter_rows(self) -> Iterator[Sequence[ReadOnlyCell]]: ...


def read_workbook(source: Source, options: ReadOptions) -> Cells:
    """Read one sheet whole, as the values that Excel last showed."""
    name = source.name
    with damage_named(name, "Excel"), source.open() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
        size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        file_limits.check_expansion(name, source.file.stat().st_size, size)
        if size > file_limits.MAX_WORKBOOK_BYTES:
            file_limits.refuse(
                name, file_limits.MAX_WORKBOOK_BYTES, "bytes unpacked", "Save it as CSV."
            )
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = cast("list[_Sheet]", book.worksheets)
            sheet = _choose_sheet(name, sheets, options.sheet)
            rows = [row for row in _rows(name, sheet) if row[0] >= (options.header_row or 1)]
    width = max((len(values) for _, values in rows), default=0)
    _check_cells(name, width * len(rows))
    for _, values in rows:
        values.extend([""] * (width - len(values)))
    sample = [(row, [_text(v) for v in values]) for row, values in rows[: headers.SAMPLE_ROWS]]
    header_row, header = headers.find_header(name, sample, options.header_row)
    body = [row for row in rows if row[0] > header_row]
    columns = [_column([values[place] for _, values in body]) for place in range(width)]
    chunk = Chunk(columns, np.array([row for row, _ in body], dtype=np.int64))
    records = headers.RecordFilter(name, header)
    return Cells(name, header, lambda: records([chunk]))


def _choose_sheet(name: str, sheets: Sequence[_Sheet], stated: str | int | None) -> _Sheet:
    if stated is not None:
        known = {str(number): sheet for number, sheet in enumerate(sheets, start=1)}
        known |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if (sheet := known.get(str(stated).strip().casefold())) is None:
            titles = [sheet.title for sheet in sheets]
            raise InputError(f"{name} has no sheet {stated!r}. Its sheets are {titles}.")
        return sheet
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    samples = [list(islice(_rows(name, sheet), headers.SAMPLE_ROWS)) for sheet in visible]
    sizes = [sum(len(values) > 1 for _, values in sample) for sample in samples]
    tables = [(sheet, size) for sheet, size in zip(visible, sizes, strict=True) if size > 1]
    if not tables:
        return next(
            (sheet for sheet, rows in zip(visible, samples, strict=True) if rows), sheets[0]
        )
    (first, size), *others = tables
    if others:
        several = f"{name} has several tables: {[sheet.title for sheet, _ in tables]}."
        if any(other >= size for _, other in others):
            raise InputError(f"{several} Choose one, as in ", naming("{sheet}.", sheet=first.title))
        warn(f"{several} The first and longest was read; ", naming("{sheet} chooses another."))
    return first


def _rows(name: str, sheet: _Sheet) -> Iterator[_Row]:
    """Yield the rows that hold anything, without their empty last cells."""
    sheet.reset_dimensions()  # Some programs state the wrong size.
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        count += len(cells)
        _check_cells(name, count)
        if number > _LAST_EXCEL_ROW:
            file_limits.refuse(name, _LAST_EXCEL_ROW, "rows", "Save it as CSV.")
        values = [_value(cell) for cell in cells]
        while values and not str(values[-1]).strip():
            values.pop()
        if values:
            file_limits.check_width(name, len(values))
            yield number, values


def _check_cells(name: str, count: int) -> None:
    if count > file_limits.MAX_WORKBOOK_CELLS:
        file_limits.refuse(name, file_limits.MAX_WORKBOOK_CELLS, "cells", "Save the table as CSV.")


def _value(cell: ReadOnlyCell) -> _Value:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    style = cell.number_format or ""
    if "%" in style and "%" in re.sub(r'"[^"]*"|\\.', "", style):  # 0.25 is shown as 25%.
        return _text(float(Decimal(repr(value)) * 100)) + "%"
    if style.startswith("00") and not style.strip("0") and isinstance(value, int):
        return str(value).zfill(len(style))
    return value


def _text(value: _Value) -> str:
    if isinstance(value, str):
        return value
    text = repr(value).removesuffix(".0")
    # Among text, a stored 1.234 must not pass for one thousand, two hundred and thirty-four.
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def _column(values: list[_Value]) -> pa.Array:
    if all(value == "" or (not isinstance(value, str) and abs(value) < 2**53) for value in values):
        return pa.array([None if value == "" else value for value in values], pa.float64())
    return pa.array([_text(value) for value in values], pa.large_string())
