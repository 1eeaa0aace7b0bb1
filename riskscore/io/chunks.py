"""What every format is read into: named columns of cells, a chunk of rows at a time."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Bools, Ints
from riskscore.errors import InputError

BLANKS = " \t\r\n\0\x1a\u00a0\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table.

    Attributes
    ----------
    columns
        One array a column: text as it was written, or values where the format has types.
    positions
        The line or row of the file at which each row starts, counted from 1.
    records
        For a text file, each row exactly as written, without its line end.
    """

    columns: list[pa.Array]
    positions: Ints
    records: pa.Array | None = None

    def __len__(self) -> int:
        return len(self.positions)

    def where(self, keep: Bools) -> "Chunk":
        """Return the rows that `keep` marks."""
        if keep.all():
            return self
        return replace(
            self,
            columns=[column.filter(keep) for column in self.columns],
            positions=self.positions[keep],
            records=None if self.records is None else self.records.filter(keep),
        )


@dataclass(frozen=True)
class TextStyle:
    """How a text file was written, so that it can be written again."""

    encoding: str
    delimiter: str
    line_end: str
    header: str


@dataclass(frozen=True)
class Cells:
    """An open table.

    Attributes
    ----------
    name
        What messages call the file.
    header
        The column names as written. One may be empty.
    chunks
        Reads the rows from the start, each time that it is called.
    style
        None for any format but text.
    """

    name: str
    header: Sequence[str]
    chunks: Callable[[], Iterator[Chunk]]
    style: TextStyle | None = None

    @cached_property
    def names(self) -> list[str]:
        """The column names, tidied. A column without one is called after its place."""
        return [
            " ".join(tidy(name).split()) or f"column {place}"
            for place, name in enumerate(self.header, start=1)
        ]

    @property
    def unit(self) -> str:
        """What the user's editor or spreadsheet counts."""
        return "line" if self.style else "row"

    def at(self, position: int) -> str:
        """Name a row for a message."""
        return f"{self.unit} {position} of {self.name}"

    def check_distinct(self, places: Sequence[int]) -> None:
        """Refuse two columns of one name among those that will be used."""
        names = self.names
        first: dict[str, int] = {}
        for place in places:
            if first.setdefault(names[place], place) != place:
                raise InputError(
                    f"The header of {self.name} has {names[place]!r} twice, in columns "
                    f"{first[names[place]] + 1} and {place + 1}. Rename or remove one."
                )


def tidy(text: str) -> str:
    """Trim a text, and give its accents the one composed form."""
    return unicodedata.normalize("NFC", text.strip(BLANKS))


def trimmed(cells: pa.Array) -> pa.Array:
    """Trim every text of an array."""
    return pc.utf8_trim(cells, BLANKS)


def as_text(cells: pa.Array) -> pa.Array:
    """Write typed values as a CSV file would have them. A missing value becomes empty."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    try:
        text = cells.cast(pa.large_string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # Lists, records, raw bytes.
        values = cells.to_pylist()
        text = pa.array([None if item is None else str(item) for item in values], pa.large_string())
    if pa.types.is_timestamp(cells.type):
        text = pc.replace_substring_regex(text, r"( 00:00:00)?(\.0+)?$", "")
    return text.fill_null("")


def matches(cells: pa.Array, pattern: str) -> Bools:
    """Mark the texts that match a regular expression in full."""
    return as_bools(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def as_bools(marks: pa.Array) -> Bools:
    """Turn Arrow booleans into NumPy's, with null as False."""
    return np.array(marks.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)
