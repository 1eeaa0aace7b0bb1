"""From a column's cells to its values. Work is done on the distinct texts, which are often few."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.cells.codes import code_key, numbers_without
from riskscore.data.cells.lists import listed_codes
from riskscore.data.cells.meaning import to_number
from riskscore.data.parsing.bounds import limit_texts, within_bounds
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.parsing.missing import MissingValues
from riskscore.data.parsing.numbers import TWO_READINGS, Numerals
from riskscore.data.parsing.texts import (
    as_bools,
    as_text,
    matches,
    stored_number_text,
    tidy,
    trimmed,
)
from riskscore.errors import InputError, Parts, naming, warn

_MARK_NAMES = {".": "point", ",": "comma"}
_PEEK = 256


@dataclass(frozen=True)
class Column:
    """Some cells of one column, with the line or row of each.

    `labels` has a statistics file's words for some values, by their text. `recode` has the user's
    replacements, by the `code_key` of a value or of its label.
    """

    name: str
    cells: pa.Array
    positions: Ints
    labels: Mapping[str, str] = field(default_factory=dict)
    recode: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return as_text(self.cells).dictionary_encode()

    @cached_property
    def codes(self) -> Ints:
        """For each cell, its place in `texts`."""
        return np.asarray(self._encoded.indices, dtype=np.int64)

    @cached_property
    def texts(self) -> pa.Array:
        """The distinct cells, tidied. Two codes may have one label, so a text may be repeated."""
        texts = trimmed(self._encoded.dictionary)
        if self.labels or self.recode:
            texts = pa.array([text for text, _ in self._replaced], texts.type)
        if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
            return texts
        return pa.array([tidy(text) for text in texts.to_pylist()], texts.type)

    @cached_property
    def labelled(self) -> Floats:
        """For each of `texts` that is the label of a number, that number. NaN for the others."""
        if not self.labels:
            return np.full(len(self.texts), np.nan)
        return np.array([number for _, number in self._replaced], dtype=np.float64)

    @cached_property
    def _replaced(self) -> list[tuple[str, float | None]]:
        found: list[tuple[str, float | None]] = []
        for text in map(tidy, self._encoded.dictionary.to_pylist()):
            number = to_number(text) if _holds_numbers(self.cells) else None
            own = text if number is None else stored_number_text(number)
            label = self.labels.get(own)
            new = self.recode.get(code_key(own), self.recode.get(code_key(label or own)))
            found.append(
                (label, number) if label and new is None else (own if new is None else new, None)
            )
        return found

    @cached_property
    def numerals(self) -> Numerals:
        """The distinct cells, seen as numbers. A bound, such as <5, is seen as its limit."""
        if not self.labels:
            return Numerals(self._limits)
        is_word, texts = ~Numerals(self._limits).is_number, self._limits.to_pylist()
        for place in np.flatnonzero(is_word & ~np.isnan(self.labelled)):
            texts[place] = stored_number_text(float(self.labelled[place]))
        return Numerals(pa.array(texts, self.texts.type))

    @cached_property
    def is_bounded(self) -> Bools:
        """Which distinct cells are numbers that are known only to lie beyond a limit."""
        if self._limits is self.texts:
            return np.zeros(len(self.texts), dtype=bool)
        return as_bools(pc.not_equal(self._limits, self.texts)) & Numerals(self._limits).is_number

    @cached_property
    def _limits(self) -> pa.Array:
        return limit_texts(self.texts)

    @property
    def is_stored_as_numbers(self) -> bool:
        """Whether the file itself says that these are numbers."""
        return _holds_numbers(self.cells) and not (self.labels or self.recode)

    @cached_property
    def plain_numbers(self) -> Floats | None:
        """The values if the cells are numbers as programs write them, which is the quick case."""
        if self.labels or self.recode:
            return None
        if pa.types.is_float64(self.cells.type) or pa.types.is_integer(self.cells.type):
            stored = self.cells.cast(pa.float64(), safe=False)
            return np.asarray(stored.to_numpy(zero_copy_only=False), dtype=np.float64)
        # By way of text, a single-precision 0.7 stays 0.7 and does not fall below that cut-off.
        texts = as_text(self.cells)
        texts = pc.if_else(pc.equal(texts, ""), pa.scalar(None, texts.type), texts)
        try:
            texts[:_PEEK].cast(pa.float64())  # Failing is slow, so fail early.
            numbers = np.asarray(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            return None
        if self.is_stored_as_numbers or not pc.any(pc.match_substring(texts, ".")).as_py():
            return numbers
        head = texts[:_PEEK]
        return numbers if (matches(head, r".*\..*") & ~matches(head, TWO_READINGS)).any() else None

    def first(self, marked: Bools) -> tuple[str, int]:
        """Return the first cell whose distinct text is marked, and its position."""
        row = int(np.argmax(marked[self.codes]))
        return self.texts[self.codes[row]].as_py()[:60], int(self.positions[row])


def _holds_numbers(cells: pa.Array) -> bool:
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
    return any(is_kind(cells.type) for is_kind in kinds)


class Origin(Protocol):
    """Where cells come from: a file, or a frame."""

    @property
    def delimiter(self) -> str | None:
        """That of a text file, which says something of its decimal mark."""

    def at(self, position: int) -> str:
        """Name a row for a message."""

    def columns(self) -> Iterator[Column]:
        """Yield the columns that are sure to share one decimal mark."""

    def remedy(self, argument: str, value: object) -> Parts:
        """Say how to get what that argument of `read_table` would give."""


class ColumnReader:
    """Reads the columns of one table by one set of rules, whole or chunk by chunk.

    Attributes
    ----------
    bounded
        For each column of numbers, its cells such as "<0.02", with the value that each was given.
    doubted
        The columns that were read as text with a warning.
    """

    def __init__(self, origin: Origin, conventions: Conventions) -> None:
        self.origin = origin
        self.conventions = conventions
        self.missing = MissingValues(conventions)
        self.bounded: dict[str, dict[str, float]] = {}
        self.doubted: list[str] = []
        self._proofs: dict[str, dict[str, str]] = {}
        self._assumed: dict[str, str] = {}

    def text(self, column: Column, levels: Collection[str] = ()) -> pd.Series:
        """Read a column as text. The `levels` that a card knows are never missing."""
        texts = column.texts.to_numpy(zero_copy_only=False)
        texts[self.missing.in_text(column.name, column.texts, levels)] = np.nan
        if column.labels:  # A code for missing may be named by its number.
            numbers = np.nan_to_num(column.labelled, nan=np.inf)
            codes = self.conventions.missing.in_column(column.name)
            texts[np.isnan(numbers_without(numbers, codes))] = np.nan
        return pd.Series(texts).take(column.codes).reset_index(drop=True)

    def missing_numbers(self, column: Column) -> Bools:
        """Mark the distinct texts that are missing if their column holds numbers."""
        return self.missing.among_numbers(column.name, column.texts, ~np.isnan(column.labelled))

    def words(self, column: Column) -> Bools:
        """Mark the distinct texts that are neither numbers nor missing."""
        return ~column.numerals.is_number & ~self.missing_numbers(column)

    def numbers(self, column: Column, advice: str | Parts = "") -> Floats:
        """Read a column as numbers. A word among them is an error, which ends in `advice`."""
        name, numbers, conventions = column.name, column.plain_numbers, self.conventions
        codes = conventions.missing.in_column(name)
        if numbers is not None and (column.is_stored_as_numbers or conventions.decimal != ","):
            return numbers_without(numbers, codes)
        if (words := self.words(column)).any():
            text, position = column.first(words)
            raise InputError(
                f"The column {name!r} holds numbers, but {self.origin.at(position)} has {text!r}. ",
                naming("Mend that row, or pass {missing} if it means unknown", missing=text),
                advice,
                ".",
            )
        missing = self.missing_numbers(column)
        as_fraction = conventions.percent == "fraction"
        values = column.numerals.values(
            self._mark(column, ~missing), percent_as_fraction=as_fraction
        )
        values[missing] = self.missing.as_numbers(name, column.texts.filter(missing))
        self._check_percent(column, values)
        values = numbers_without(values, codes)
        if (is_bounded := column.is_bounded & ~np.isnan(values)).any():
            texts = column.texts.filter(is_bounded)
            values[is_bounded] = within_bounds(texts, values[is_bounded])
            found = zip(texts.to_pylist(), values[is_bounded].tolist(), strict=True)
            self.bounded.setdefault(name, {}).update(found)
        return values[column.codes]

    def report(self) -> None:
        """Warn of the doubtful spellings that were taken as missing."""
        self.missing.report(self.origin.remedy)

    def proven_marks(self, column: Column) -> set[str]:
        """Return the decimal marks that a column of numbers written as text bears out."""
        if column.is_stored_as_numbers or self.words(column).any():
            return set()
        if self.conventions.decimal != "," and listed_codes(column.texts) == "surely":
            return set()
        return {mark for mark in _MARK_NAMES if column.numerals.proving(mark).any()}

    def _mark(self, column: Column, present: Bools) -> str:
        proofs = self._proofs.setdefault(column.name, {})
        for mark in _MARK_NAMES:
            if mark not in proofs and (proving := column.numerals.proving(mark) & present).any():
                text, position = column.first(proving)
                proofs[mark] = f"{text!r} on {self.origin.at(position)}"
        stated = self.conventions.decimal
        if len(proofs) > 1:
            marks = " and ".join(proofs.values())
            raise InputError(
                f"The column {column.name!r} mixes decimal marks: {marks}. ",
                "Write them alike, or to keep it as text ",
                self.origin.remedy("text", column.name),
                ".",
            )
        if stated and proofs and stated not in proofs:
            raise InputError(
                f"The column {column.name!r} has {''.join(proofs.values())}, which is not a number "
                f"with a decimal {_MARK_NAMES[stated]}. ",
                naming("Check {decimal}."),
            )
        if stated or proofs:
            return stated or next(iter(proofs))
        ambiguous = column.numerals.is_ambiguous & present
        if ambiguous.any() and column.name not in self._assumed:
            self._assumed[column.name] = self._settle(column.name, *column.first(ambiguous))
        return self._assumed.get(column.name, ".")

    def _settle(self, name: str, text: str, position: int) -> str:
        """Settle a value such as 1,234 by the rest of its column, or else of the file."""
        delimiter = self.origin.delimiter
        marks = self._survey.get(name) or set().union(*self._survey.values())
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and "," not in text and delimiter != ";":
            return "."
        found = f"The column {name!r} has {text!r} on {self.origin.at(position)}"
        if not marks and delimiter == ",":
            way_on = self.origin.remedy("decimal", "comma")
            warn(f"{found}, read as thousands. If it is not, ", way_on, ".")
            return "."
        raise InputError(
            f"{found}, where the mark could stand for decimals or for thousands. ",
            naming("Name the decimal mark with {decimal:point} or {decimal:comma}."),
        )

    @cached_property
    def _survey(self) -> dict[str, set[str]]:
        """The marks that each column proves in the whole file, however it is cut into chunks."""
        marks: dict[str, set[str]] = {}
        worded = set()
        for column in self.origin.columns():
            if column.name not in worded and not marks.get(column.name):
                marks[column.name] = self.proven_marks(column)
                if not column.is_stored_as_numbers and self.words(column).any():
                    worded.add(column.name)
        return marks

    def _check_percent(self, column: Column, values: Floats) -> None:
        percent = column.numerals.is_percent & ~np.isnan(values)
        bare = ~percent & (np.abs(values) > 0)
        if self.conventions.percent is None and percent.any() and bare.any():
            (signed, line), (unsigned, other) = column.first(percent), column.first(bare)
            raise InputError(
                f"The column {column.name!r} has {signed!r} on {self.origin.at(line)}, but "
                f"{unsigned!r} on {self.origin.at(other)}. ",
                "If 25% means 25 there, ",
                self.origin.remedy("percent", "number"),
                "; if it means 0.25, ",
                self.origin.remedy("percent", "fraction"),
                ".",
            )
