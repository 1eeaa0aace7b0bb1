"""Reading a whole table into a DataFrame."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from riskscore.data.cells.codes import MissingCodes
from riskscore.data.cells.recoding import Recoding
from riskscore.data.parsing.bounds import as_read
from riskscore.data.parsing.conventions import Conventions, Percent
from riskscore.data.parsing.inference import infer
from riskscore.data.parsing.texts import as_text, tidy
from riskscore.data.parsing.values import Column, ColumnReader
from riskscore.errors import InputError
from riskscore.io import file_limits
from riskscore.io.chunks import Cells
from riskscore.io.opening import find_header, open_table
from riskscore.io.settings import ReadOptions, as_texts
from riskscore.spec.types import Missing, Recode


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: str | Iterable[str] | None = None,
    drop: str | Iterable[str] = (),
    text: str | Iterable[str] = (),
    missing: Missing = (),
    not_missing: str | Iterable[str] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    percent: Percent | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
    recode: Recode | None = None,
) -> pd.DataFrame:
    """Read a table as the command line does.

    The format, encoding, delimiter, header and decimal mark are found from the contents. Where a
    file could mean two things, the error names the argument that settles it.

    Parameters
    ----------
    path
        CSV or TSV, Excel, Parquet, Stata, SPSS or SAS; plain, or in gzip, bzip2, xz or zip.
        "-" is standard input.
    columns, drop
        The only columns to read, or those to leave out. Case and spacing are forgiven.
    text
        Columns to keep as levels although they look like numbers, such as codes. They come
        back as categories, which no fit takes for quantities.
    missing
        Spellings of a missing value besides the usual ones, such as "refused" or -999. A dict
        gives them by column. A card that is fitted to the frame remembers them.
    not_missing
        Usual spellings of missing that are real levels in columns of text, such as "NA".
    encoding
        That of the file's text, such as "cp1250", where the file does not say or is wrong.
    delimiter
        One character, or "tab".
    decimal
        "point" or "comma".
    percent
        "number" reads 25% as 25, which is the default; "fraction" reads it as 0.25.
    header_row
        The line or row that names the columns, counted from 1.
    sheet
        A workbook's sheet, or a member of an .xpt file, by name or by its place counted from 1.
    recode
        New values by column, such as ``{"sex": {"M": "male"}}``. None stands for a missing value.

    Returns
    -------
    pandas.DataFrame
        Columns of integers, floats, booleans and trimmed text. Dates stay text, and so do values
        such as "<0.02" among numbers.

    Raises
    ------
    InputError
        If the file is unreadable, ambiguous, malformed or past a limit.

    Examples
    --------
    >>> import pandas as pd
    >>> import riskscore
    >>> table = pd.DataFrame({"age": [71, 45], "bmi": [24.5, -999]})
    >>> table.to_csv("people.csv", sep=";", decimal=",", index=False)
    >>> riskscore.read_table("people.csv", missing=-999).to_dict("list")
    {'age': [71, 45], 'bmi': [24.5, nan]}
    """
    options = ReadOptions(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        percent=percent,
        header_row=header_row,
        sheet=sheet,
        missing=MissingCodes.of(missing),
        not_missing=as_texts(not_missing),
        recode=Recoding.of(recode),
    )
    with open_table(path, options, in_memory=True) as table:
        names = table.names

        def named(given: object) -> set[str]:
            return {find_header(name, names, table.name) for name in as_texts(given)}

        wanted = set(names) if columns is None else named(columns)
        levels = dict.fromkeys(named(text), ())
        frame = read_frame(table, options.conventions(table), wanted - named(drop), levels)
    return frame.reset_index(drop=True)


def read_frame(
    table: Cells,
    conventions: Conventions,
    wanted: Collection[str],
    text: Mapping[str, Collection[str]],
) -> pd.DataFrame:
    """Read the `wanted` columns of an open table, indexed by their line or row in the file.

    `text` names the columns to keep as categories, each with any levels that are never missing.
    """
    names = table.names
    places = [place for place, name in enumerate(names) if name in wanted]
    table.check_distinct(places)
    parts: dict[int, list[pa.Array]] = {place: [] for place in places}
    chunk_positions = []
    rows = size = 0
    for chunk in table.chunks():
        chunk_positions.append(chunk.positions)
        for place in places:
            parts[place].append(chunk.columns[place])
            size += chunk.columns[place].nbytes
        rows += len(chunk)
        file_limits.check_size(table.name, rows=rows, columns=len(places), size=size)
    if not rows:
        raise InputError(f"{table.name} has a header ({names[:5]}) but no rows below it.")

    reader = ColumnReader(table, conventions)
    positions = np.concatenate(chunk_positions)
    values = {}
    for place in places:
        column = table.column(place, _joined(parts.pop(place)), positions)
        levels, order = text.get(column.name), table.ordered.get(table.header[place])
        if levels is None and order is None:
            series = _with_bounds(infer(reader, column), column, reader)
        else:
            series = _as_categories(reader.text(column, levels or ()), order)
        if tidy(table.header[place]) or series.notna().any():
            values[column.name] = series
    reader.report()
    frame = pd.DataFrame(values, index=pd.RangeIndex(rows), copy=False)
    frame.index = pd.Index(positions, name=table.unit)
    titles = {
        names[p]: table.titles[table.header[p]] for p in places if table.header[p] in table.titles
    }
    replace(conventions, text=tuple(reader.doubted), titles=titles).keep_in(frame)
    return frame


def _as_categories(texts: pd.Series, order: Sequence[str] | None) -> pd.Series:
    """Make text categorical, in the stated `order` if that has every level."""
    stated = list(dict.fromkeys(map(tidy, order or ())))
    is_ordered = order is not None and texts.dropna().isin(stated).all()
    return texts.astype(pd.CategoricalDtype(stated, ordered=True) if is_ordered else "category")


def _with_bounds(numbers: pd.Series, column: Column, reader: ColumnReader) -> pd.Series:
    """Put cells such as "<0.02" back among the numbers, so that a fit keeps clear of them."""
    if not (bounded := reader.bounded.get(column.name)):
        return numbers
    texts = [
        as_read(text, bounded[text]) if text in bounded else "" for text in column.texts.to_pylist()
    ]
    cells = np.array(texts, dtype=object)[column.codes]
    return pd.Series(np.where(cells == "", numbers.to_numpy(object), cells), dtype=object)


def _joined(parts: list[pa.Array]) -> pa.Array:
    if len({part.type for part in parts}) > 1 or not pa.types.is_primitive(parts[0].type):
        parts = [as_text(part) for part in parts]
    return pa.concat_arrays(parts)
