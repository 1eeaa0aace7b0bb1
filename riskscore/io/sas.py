"""What is SAS's own: catalogues of value labels, and transport files with several tables."""

import mmap
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from riskscore.data.cells.meaning import to_number
from riskscore.errors import InputError, naming
from riskscore.io import file_limits
from riskscore.io.dates import format_name
from riskscore.io.source import Source

_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER |V8 ) HEADER RECORD!{7}")
_OPEN_END = 1e308  # As LOW is stored.
_RANGE = re.compile(r"(?i)\d\s*(-|–|to|thru)\s*<?\s*\d")


def find_catalogue(source: Source) -> Path | None:
    """Return the catalogue that has the table's name, or else formats.sas7bcat."""
    stem = re.sub(r"(?i)(\.(sas7bdat|xpt))?\.\w+$", "", source.origin.name)
    names = [f"{stem}.sas7bcat".lower(), "formats.sas7bcat"]
    if source.origin.is_file() and zipfile.is_zipfile(source.origin):
        with zipfile.ZipFile(source.origin) as archive:
            inside = [
                m for m in archive.infolist() if re.search(r"(?i)(^|/)\w+\.sas7bcat$", m.filename)
            ]
            if len(inside) == 1:
                file_limits.check_expansion(
                    source.name, inside[0].compress_size, inside[0].file_size
                )
                return source.copy_of([archive.read(inside[0])])
    beside = {path.name.lower(): path for path in source.origin.parent.glob("*.[sS][aA][sS]7*")}
    found = (beside[name] for name in names if name in beside and source.origin.exists())
    return next(found, None)


def value_labels(
    formats: Mapping[str, Mapping[Any, str]], used: Mapping[str, str], frame: pd.DataFrame
) -> dict[str, Mapping[Any, str]]:
    """Return the labels of each column, given the catalogue's `formats` and the one that it uses.

    Of a range only the start can be read, so the numbers under a format of ranges stay numbers.
    """
    known = {format_name(name): labels for name, labels in formats.items()}
    found = {column: known.get(format_name(name), {}) for column, name in used.items()}
    return {
        column: labels for column, labels in found.items() if not _has_ranges(labels, frame[column])
    }


def _has_ranges(labels: Mapping[Any, str], values: pd.Series) -> bool:
    starts = {code: label for code, label in labels.items() if isinstance(code, float)}
    if starts and None not in map(to_number, starts.values()):  # They number the ranges.
        return not values.dropna().isin(starts).all()
    # A code such as 1 may be labelled "0 to 4". A range starts where its own label says.
    named = [
        re.match(rf"\D*{re.escape(f'{code:g}')}(?![\d.])", label)
        for code, label in starts.items()
        if _RANGE.search(label)
    ]
    return any(abs(code) > _OPEN_END for code in starts) or 2 * sum(map(bool, named)) > len(named)


def one_member(source: Source, stated: str | int | None) -> Path:
    """Return a transport file that holds only the table that is meant."""
    with source.open() as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        starts = [m.start() for m in _MEMBER.finditer(content) if m.start() % _RECORD == 0]
        if len(starts) < 2:
            return source.file
        width = 32 if content[starts[0] + 24 : starts[0] + 26] == b"V8" else 8
        places = (start + 2 * _RECORD + 8 for start in starts)
        names = [content[at : at + width].decode("latin-1").strip(" \0") for at in places]
        known = {str(number + 1): number for number in range(len(names))}
        known |= {name.casefold(): number for number, name in enumerate(names)}
        if (number := known.get(str(stated).strip().casefold())) is None:
            raise InputError(
                f"{source.name} holds several tables: {names}. Choose one, as in ",
                naming("{sheet}.", sheet=names[0]),
            )
        end = [*starts, len(content)][number + 1]
        return source.copy_of([content[: starts[0]], content[starts[number] : end]])
