"""Finding the table in a sheet or a text file: its header, and which rows are not records."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from riskscore._utils.types import Bools
from riskscore.data.parsing.missing import USUAL_IN_NUMBERS
from riskscore.data.parsing.texts import BLANKS, as_bools, as_text, tidy, trimmed
from riskscore.errors import InputError, naming, warn
from riskscore.io.chunks import Chunk

SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[-+$€£]?[.,]?\d[\d.,]*([eE][-+]?\d+)?%?")
_MOST_LABEL_ROWS = 3
_SURVEY_MARK = '{"ImportId"'  # Qualtrics ends its header with a row of these.
_UNKNOWN = {"", *USUAL_IN_NUMBERS}
_TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum:?")

Row = tuple[int, Sequence[str]]
"""A row's line number and cells."""


def is_blank(cells: Iterable[str]) -> bool:
    """Whether a row holds nothing."""
    return not any(cell.strip(BLANKS) for cell in cells)


def usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    """Return the commonest number of cells in a row, and how many rows have it."""
    counts = Counter(len(cells) for _, cells in rows)
    width = max(counts, key=lambda width: (counts[width], width), default=0)
    return width, counts[width]


def find_header(name: str, rows: Sequence[Row], stated: int | None) -> Row:
    """Pick the row of column names from the first rows that are not blank.

    Titles, export details and group names above it leave most columns empty.
    """
    if stated is not None:
        if not rows or rows[0][0] != stated:
            raise InputError(
                f"Line {stated} of {name} is empty or past the end, so it cannot be the header. ",
                naming("Check {header_row}, which counts from 1."),
            )
        return rows[0]
    if not rows:
        raise InputError(f"{name} is empty. It needs a row of column names, then the records.")
    line, cells = header = _likely_header(name, rows)
    names = [tidy(cell) for cell in cells if tidy(cell)]
    if _count_numbers(names) == len(names) and names != [str(n) for n in range(len(names))]:
        raise InputError(
            f"Line {line} of {name} should name the columns, but holds numbers: {names[:5]}. ",
            naming("Add a header or, if those are the names, pass {header_row}.", header_row=line),
        )
    return header


def _likely_header(name: str, rows: Sequence[Row]) -> Row:
    width, _ = usual_width(rows)
    filled = [
        {place for place, cell in enumerate(cells[:width]) if tidy(cell)} for _, cells in rows
    ]
    used = set().union(*filled[len(rows) // 2 :])
    needed = used - {0} or used  # pandas and R leave the name of the row labels empty.
    full = next((at for at, places in enumerate(filled) if places >= needed), None)
    wide = next((at for at, places in enumerate(filled) if 2 * len(places) > len(used)), 0)
    if full == 0 or (full is not None and full <= wide and not _count_numbers(rows[full][1])):
        return rows[full]
    if full is None or _count_numbers(rows[full][1]) or full == len(rows) - 1:
        # Numbers in the first wide row make it a record, under a header that is too short.
        is_record = 2 * _count_numbers(rows[wide][1]) >= len(filled[wide])
        has_title = len(filled[0]) == 1 and len(used) > 2
        return rows[0 if is_record and not has_title else wide]
    if any(_count_numbers(cells) for _, cells in rows[full + 1 :]):
        return rows[full]
    raise InputError(
        f"The header of {name} could be line {rows[wide][0]}, which leaves columns without a "
        f"name, or line {rows[full][0]}: {list(rows[full][1][:5])}. ",
        naming("Say which with {header_row}."),
    )


def end_of_header(name: str, rows: Sequence[Row], header: int) -> int:
    """Return the line of the last row of questions or units under the header, or else its own."""
    body = [(line, list(map(tidy, cells))) for line, cells in rows if line > header]
    for count in range(min(_MOST_LABEL_ROWS, len(body)), 0, -1):
        labels, records = ([cells for _, cells in part] for part in (body[:count], body[count:]))
        is_survey = all(cell.startswith(_SURVEY_MARK) for cell in labels[-1] if cell)
        if is_survey or all(_is_of_labels(cells, records) for cells in labels):
            first, last = body[0][0], body[count - 1][0]
            where = f"Line {last} of {name} holds"
            where = where if count == 1 else f"Lines {first} to {last} of {name} hold"
            shown = next(cell for cell in labels[0] if cell)[:60]
            warn(f"{where} labels or units, such as {shown!r}. Such rows are left out.")
            return last
    return header


def _is_of_labels(cells: Sequence[str], records: Sequence[Sequence[str]]) -> bool:
    """Tell whether a row has words of its own over the columns of numbers, and no number."""
    if _count_numbers(cell.lstrip("<>=≤≥ ") for cell in cells):
        return False
    words, is_alone = set(), True
    for place, cell in enumerate(cells):
        if cell.lower() in _UNKNOWN:
            continue
        below = [row[place] for row in records if len(row) > place]
        below = [text for text in below if text.lower() not in _UNKNOWN]
        if cell in below:
            return False
        if below and _count_numbers(below) > len(below) / 2:
            words.add(cell)
        else:
            is_alone = False
    # One word could be an answer such as "refused", unless the row has nothing else.
    return len(words) > 1 or (
        is_alone and len(words) == 1 and sum(map(bool, cells)) == 1 < len(cells)
    )


def _count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(tidy(cell))) for cell in cells)


@dataclass
class RecordFilter:
    """Leaves out empty rows, copies of the header and a last row of totals."""

    name: str
    header: Sequence[str]
    _warned: set[str] = field(default_factory=set)

    def __call__(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        last = None
        for chunk in map(self._records, chunks):
            if len(chunk):
                if last is not None:
                    yield last
                last = chunk
        if last is not None:
            yield self._without_totals(last)

    def _records(self, chunk: Chunk) -> Chunk:
        if len(self.header) == 1:  # An empty cell is then a missing value, not an empty row.
            return chunk
        repeats = _rows_like(chunk, self.header)
        if repeats.any():
            self._warn("repeats the header", chunk.positions[repeats][0])
        return chunk.where(~repeats & ~_rows_like(chunk, [""] * len(self.header)))

    def _without_totals(self, chunk: Chunk) -> Chunk:
        last = [tidy(as_text(column[-1:])[0].as_py()) for column in chunk.columns]
        place = next((place for place, cell in enumerate(last) if cell), 0)
        rest = [cell for cell in last[place + 1 :] if cell]
        if not _TOTAL.fullmatch(last[place]) or not rest or any(c[0].isalpha() for c in rest):
            return chunk
        others = ~as_bools(pc.equal(trimmed(as_text(chunk.columns[place])), last[place]))
        if others.sum() < len(chunk) - 1:  # A level, such as a total hip replacement.
            return chunk
        self._warn(f"is a row of totals ({last[place]!r})", chunk.positions[-1])
        return chunk.where(others)

    def _warn(self, what: str, position: int) -> None:
        if what not in self._warned:  # The file may be read more than once.
            self._warned.add(what)
            warn(f"Line {position} of {self.name} {what}. Such rows are left out.")


def _rows_like(chunk: Chunk, cells: Sequence[str]) -> Bools:
    """Mark the rows that equal `cells`. Few survive the first column, so this is quick."""
    rows = np.arange(len(chunk))
    for column, cell in zip(chunk.columns, cells, strict=True):
        if not len(rows):
            break
        rows = rows[as_bools(pc.equal(trimmed(as_text(column.take(rows))), cell.strip(BLANKS)))]
    marks = np.zeros(len(chunk), dtype=bool)
    marks[rows] = True
    return marks
