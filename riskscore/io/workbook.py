"""Excel workbooks."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import NamedTuple, Protocol, cast

import numpy as np
import openpyxl
import pyarrow as pa
from openpyxl.cell.read_only import ReadOnlyCell

from riskscore.data.parsing.texts import duration_text, stored_number_text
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


class _Tab(NamedTuple):
    """A sheet of either kind of workbook."""

    title: str
    is_visible: bool
    values: Callable[[], Iterator[list[_Value]]]


def read_workbook(source: Source, options: ReadOptions) -> Cells:
    """Read one sheet whole, as the values that Excel last showed."""
    name = source.name
    with damage_named(name, "Excel"), source.open() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
        _check_unpacked(source)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = cast("list[_Sheet]", book.worksheets)
            found = [
                _Tab(s.title, s.sheet_state == "visible", partial(_cell_values, s)) for s in sheets
            ]
            return _read_tabs(name, found, options)


def read_other_workbook(source: Source, options: ReadOptions) -> Cells:
    """Read one sheet of an .xls, .xlsb or Strict .xlsx file. Its number formats are not seen."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def values(title: str) -> Iterator[list[_Value]]:
        for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False):
            yield [_plain_value(value) for value in row]

    is_zipped = zipfile.is_zipfile(source.file)
    kind = "Excel" if is_zipped else "Excel (.xls)"
    with damage_named(source.name, kind), source.open() as file:
        if is_zipped:
            _check_unpacked(source)
        elif "EncryptedPackage".encode("utf-16-le") in file.read():
            raise InputError(
                f"{source.name} is a password-protected Excel file. Save it without one."
            )
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        found = [
            _Tab(s.name, s.visible == SheetVisibleEnum.Visible, partial(values, s.name))
            for s in book.sheets_metadata
        ]
        return _read_tabs(source.name, found, options)


def _check_unpacked(source: Source) -> None:
    with zipfile.ZipFile(source.file) as archive:
        size = sum(member.file_size for member in archive.infolist())
    file_limits.check_expansion(source.name, source.file.stat().st_size, size)
    if size > (most := file_limits.MAX_WORKBOOK_BYTES):
        file_limits.refuse(source.name, most, "bytes unpacked", "Save it as CSV.")


def _read_tabs(name: str, sheets: Sequence[_Tab], options: ReadOptions) -> Cells:
    sheet = _choose_sheet(name, sheets, options.sheet)
    rows = [row for row in _rows(name, sheet) if row[0] >= (options.header_row or 1)]
    width = max((len(values) for _, values in rows), default=0)
    _check_cells(name, width * len(rows))
    for _, values in rows:
        values.extend([""] * (width - len(values)))
    sample = [(row, [_text(v) for v in values]) for row, values in rows[: headers.SAMPLE_ROWS]]
    header_row, header = headers.find_header(name, sample, options.header_row)
    end = headers.end_of_header(name, sample, header_row)
    body = [row for row in rows if row[0] > end]
    columns = [_column([values[place] for _, values in body]) for place in range(width)]
    chunk = Chunk(columns, np.array([row for row, _ in body], dtype=np.int64))
    records = headers.RecordFilter(name, header)
    return Cells(name, header, lambda: records([chunk]))


def _choose_sheet(name: str, sheets: Sequence[_Tab], stated: str | int | None) -> _Tab:
    if stated is not None:
        known = {str(number): sheet for number, sheet in enumerate(sheets, start=1)}
        known |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if (sheet := known.get(str(stated).strip().casefold())) is None:
            titles = [sheet.title for sheet in sheets]
            raise InputError(f"{name} has no sheet {stated!r}. Its sheets are {titles}.")
        return sheet
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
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


def _cell_values(sheet: _Sheet) -> Iterator[list[_Value]]:
    sheet.reset_dimensions()  # Some programs state the wrong size.
    for cells in sheet.iter_rows():
        yield [_value(cell) for cell in cells]


def _rows(name: str, sheet: _Tab) -> Iterator[_Row]:
    """Yield the rows that hold anything, without their empty last cells."""
    count = 0
    for number, values in enumerate(sheet.values(), start=1):
        count += len(values)
        _check_cells(name, count)
        if number > _LAST_EXCEL_ROW:
            file_limits.refuse(name, _LAST_EXCEL_ROW, "rows", "Save it as CSV.")
        while values and not str(values[-1]).strip():
            values.pop()
        if values:
            file_limits.check_width(name, len(values))
            yield number, values


def _check_cells(name: str, count: int) -> None:
    if count > file_limits.MAX_WORKBOOK_CELLS:
        file_limits.refuse(name, file_limits.MAX_WORKBOOK_CELLS, "cells", "Save the table as CSV.")


def _plain_value(value: object) -> _Value:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        return duration_text(value.total_seconds())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return value


def _value(cell: ReadOnlyCell) -> _Value:
    if isinstance(value := _plain_value(cell.value), str):
        return value
    style = cell.number_format or ""
    if "%" in style and "%" in re.sub(r'"[^"]*"|\\.', "", style):  # 0.25 is shown as 25%.
        return _text(float(Decimal(repr(value)) * 100)) + "%"
    if style.startswith("00") and not style.strip("0") and isinstance(value, int):
        return str(value).zfill(len(style))
    return value


def _text(value: _Value) -> str:
    return value if isinstance(value, str) else stored_number_text(value)


def _column(values: list[_Value]) -> pa.Array:
    if all(value == "" or (not isinstance(value, str) and abs(value) < 2**53) for value in values):
        return pa.array([None if value == "" else value for value in values], pa.float64())
    return pa.array([_text(value) for value in values], pa.large_string())
