"""What every format is read into: named columns of cells, a chunk of rows at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pyarrow as pa

from riskscore._utils.types import Bools, Ints
from riskscore.data.cells.recoding import Recoding
from riskscore.data.parsing.texts import as_bools, tidy
from riskscore.data.parsing.values import Column
from riskscore.errors import Argument, InputError, Parts


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table.

    Attributes
    ----------
    columns
        One array a column: text as it was written, or values where the format has types. A value
        that has a label is still its code.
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
    labels, missing, ordered
        What a statistical package declares, by column: the label of each value, the
        codes that mean missing, and the levels that have an order.
    titles
        Its variable labels, by column.
    recode
        The user's replacements for some values.
    """

    name: str
    header: Sequence[str]
    chunks: Callable[[], Iterator[Chunk]]
    style: TextStyle | None = None
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    missing: Mapping[str, Sequence[str]] = field(default_factory=dict)
    titles: Mapping[str, str] = field(default_factory=dict)
    ordered: Mapping[str, Sequence[str]] = field(default_factory=dict)
    recode: Recoding = field(default_factory=Recoding)

    @property
    def delimiter(self) -> str | None:
        """That of a text file."""
        return self.style.delimiter if self.style else None

    def column(self, place: int, cells: pa.Array, positions: Ints) -> Column:
        """Return some cells of the column at `place`, ready to be read."""
        name, labels = self.names[place], self.labels.get(self.header[place], {})
        return Column(name, cells, positions, labels, self.recode.in_column(name))

    def labelled(self, chunk: Chunk) -> Chunk:
        """Return some rows as they are written again: with labels in place of codes."""
        columns = list(chunk.columns)
        for place, name in enumerate(self.header):
            if labels := self.labels.get(name):
                column = Column(name, columns[place], chunk.positions, labels)
                gaps = as_bools(columns[place].is_null())
                columns[place] = column.texts.take(pa.array(column.codes, mask=gaps))
        return replace(chunk, columns=columns)

    def columns(self) -> Iterator[Column]:
        """Yield every column of every chunk."""
        for chunk in self.chunks():
            for place, cells in enumerate(chunk.columns):
                yield self.column(place, cells, chunk.positions)

    def remedy(self, argument: str, value: object) -> Parts:
        """Say how to give one of the reader's arguments."""
        return ["pass ", Argument(argument, value)]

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
