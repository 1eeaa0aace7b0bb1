"""CSV and its kin.

Arrow parses each block in which a line is a well-formed record. Any other block goes to the csv
module, which is slower but knows on which line it is.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from riskscore.data.parsing.texts import matches
from riskscore.errors import InputError, naming
from riskscore.io import file_limits, headers
from riskscore.io.charsets import detect_encoding
from riskscore.io.chunks import Cells, Chunk, TextStyle
from riskscore.io.settings import ReadOptions
from riskscore.io.source import Source

BLOCK_CHARACTERS = 4 << 20
_DELIMITERS = "\t;,|"  # In a tie the first wins: commas are the likeliest to be inside a value.


class _Record(NamedTuple):
    first_line: int
    last_line: int
    cells: list[str]
    text: str


def read_delimited(source: Source, options: ReadOptions, *, in_memory: bool) -> Cells:
    """Find a text file's encoding, delimiter and header."""
    encoding = detect_encoding(source, options.encoding, in_memory=in_memory)
    with _open_text(source, encoding) as text:
        lines = _lines(source.name, text)
        skipped = sum(1 for _ in islice(lines, (options.header_row or 1) - 1))
        head = list(io.StringIO(_block(source.name, text), newline=""))
    delimiter = options.delimiter
    if head and (declared := re.fullmatch(r'(?i)"?sep=([,;\t|])"?[,;\s]*', head[0])):
        delimiter, head[0] = delimiter or declared[1], "\n"
    delimiter = delimiter or _find_delimiter(source.name, head)
    sample = _sample(source.name, head, delimiter, skipped)
    rows = [(record.first_line, record.cells) for record in sample]
    line, _ = headers.find_header(source.name, rows, options.header_row)
    header = next(record for record in sample if record.first_line == line)
    file_limits.check_width(source.name, len(header.cells))
    written = header.text.rstrip("\r\n")
    style = TextStyle(encoding, delimiter, header.text[len(written) :] or "\n", written)
    end = headers.end_of_header(source.name, rows, line)
    last_line = next(record.last_line for record in sample if record.first_line == end)
    body = _Body(source, style, header._replace(last_line=last_line))
    records = headers.RecordFilter(source.name, header.cells)
    return Cells(source.name, header.cells, lambda: records(body.chunks()), style)


@contextmanager
def _open_text(source: Source, encoding: str) -> Iterator[TextIO]:
    with source.open() as file, io.TextIOWrapper(file, encoding, newline="") as text:
        yield text


def _lines(name: str, text: TextIO) -> Iterator[str]:
    while line := text.readline(file_limits.MAX_LINE_CHARACTERS + 1):
        if len(line) > file_limits.MAX_LINE_CHARACTERS:
            file_limits.refuse(
                name, file_limits.MAX_LINE_CHARACTERS, "characters a line", "Is it a table?"
            )
        yield line


def _block(name: str, text: TextIO) -> str:
    return text.read(BLOCK_CHARACTERS) + next(_lines(name, text), "")


def _find_delimiter(name: str, head: list[str]) -> str:
    def agreement(delimiter: str) -> int:
        with suppress(InputError):
            sample = _sample(name, head, delimiter, 0, strict=False)
            width, count = headers.usual_width([(0, record.cells) for record in sample])
            return count if width > 1 else 0
        return 0

    best = max(_DELIMITERS, key=agreement)
    first = next((line for line in head if line.strip()), "")
    return best if agreement(best) else max(",;\t", key=first.count)


def _sample(
    name: str, head: list[str], delimiter: str, skipped: int, *, strict: bool = True
) -> list[_Record]:
    """Return the first rows that are not blank, up to any fault, which the body will report."""
    sample: list[_Record] = []
    try:
        for record in _records(name, head[: 50 * headers.SAMPLE_ROWS], delimiter, skipped, strict):
            if not headers.is_blank(record.cells):
                sample.append(record)
            if len(sample) == headers.SAMPLE_ROWS:
                break
    except InputError:
        if len(sample) < 2:
            raise
    return sample


def _records(
    name: str, lines: Iterable[str], delimiter: str, line: int, strict: bool = True
) -> Iterator[_Record]:
    """Parse the lines that follow line number `line`."""
    taken: list[str] = []

    def noted() -> Iterator[str]:
        for text in lines:
            taken.append(text)
            yield text

    rows = csv.reader(
        noted(), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict
    )
    try:
        for cells in rows:
            yield _Record(line + 1, line + len(taken), cells, "".join(taken))
            line += len(taken)
            taken.clear()
    except csv.Error as error:
        if "field limit" in str(error):
            advice = f"It starts on line {line + 1}: look for a quote that is never closed."
            file_limits.refuse(
                name, file_limits.MAX_CELL_CHARACTERS, "characters in a cell", advice
            )
        raise InputError(
            f"Line {line + 1} of {name} has a quote that is not closed where its value ends: "
            f'{taken[0].strip()[:80]!r}. Write a quote inside a quoted value twice ("").'
        ) from error


@dataclass(frozen=True)
class _Body:
    """The rows below the header."""

    source: Source
    style: TextStyle
    header: _Record

    def chunks(self) -> Iterator[Chunk]:
        name = self.source.name
        with _open_text(self.source, self.style.encoding) as text:
            line = sum(1 for _ in islice(_lines(name, text), self.header.last_line))
            while block := _block(name, text):
                if (chunk := self._parse_regular(block, line)) is not None:
                    line += len(chunk)
                else:
                    chunk, line = self._parse_any(block, text, line)
                yield chunk

    def _parse_regular(self, block: str, line: int) -> Chunk | None:
        if "\r" in block:
            block = block.replace("\r\n", "\n").replace("\r", "\n")
        data = block.removesuffix("\n").encode(errors="replace")
        records = pc.split_pattern(pa.array([data], pa.large_string()), "\n").flatten()
        if pc.max(pc.binary_length(records)).as_py() > file_limits.MAX_CELL_CHARACTERS:
            return None
        mark = f"\\x{ord(self.style.delimiter):02x}"
        cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        if '"' in block and not matches(records, f"{cell}({mark}{cell})*").all():
            return None
        names = [str(place) for place in range(len(self.header.cells))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data + b"\n"),
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=len(data) + 2, use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=self.style.delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != len(records):
            return None
        columns = [column.combine_chunks() for column in table.columns]
        return Chunk(columns, np.arange(line + 1, line + 1 + len(table)), records)

    def _parse_any(self, block: str, rest: TextIO, line: int) -> tuple[Chunk, int]:
        """Parse a block, reading on where its last record does. Return the last line too."""
        name, width = self.source.name, len(self.header.cells)
        lines = list(io.StringIO(block, newline=""))
        end = line + len(lines)
        if not block.strip():
            return Chunk([pa.array([], pa.large_string())] * width, np.arange(0)), end
        rows = []
        for record in _records(name, chain(lines, _lines(name, rest)), self.style.delimiter, line):
            if not headers.is_blank(record.cells) or (width == 1 and '"' in record.text):
                rows.append(record if len(record.cells) == width else self._fitted(record))
            if (line := record.last_line) >= end:
                break
        columns = [
            pa.array([row.cells[place] for row in rows], pa.large_string())
            for place in range(width)
        ]
        positions = np.array([row.first_line for row in rows], dtype=np.int64)
        records = pa.array([row.text.rstrip("\r\n") for row in rows], pa.large_string())
        return Chunk(columns, positions, records), line

    def _fitted(self, record: _Record) -> _Record:
        """Forgive a row that differs from the header only by empty cells without a name."""
        width, count = len(self.header.cells), len(record.cells)
        if not headers.is_blank([*record.cells[width:], *self.header.cells[count:]]):
            values = f"{count} value{'s' * (count > 1)}"
            raise InputError(
                f"Line {record.first_line} of {self.source.name} has {values}, but the "
                f"header on line {self.header.first_line} has {width}: "
                f"{record.text.strip()[:80]!r}. Mend that line (a value that holds "
                f"{self.style.delimiter!r} needs quotes), or pass ",
                naming("{delimiter} or {header_row}."),
            )
        cells = record.cells[:width] + [""] * (width - count)
        text = io.StringIO()
        csv.writer(text, delimiter=self.style.delimiter).writerow(cells)
        return record._replace(cells=cells, text=text.getvalue())
