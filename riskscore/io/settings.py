"""What the user may say about a file, where the file does not say it."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from riskscore._utils.validation import invalid
from riskscore.data.cells import level_key
from riskscore.data.columns import ColumnSchema, Percent

_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
}
_DECIMAL_NAMES = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass
class ReadOptions:
    """The arguments of `read_table` that describe the file, checked and in one spelling."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    percent: Percent | None = None
    header_row: int | None = None
    sheet: str | int | None = None
    missing: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, TypeError, ValueError):
                raise invalid("encoding", self.encoding, "one such as utf-8 or cp1252") from None
        if self.delimiter is not None:
            mark = _DELIMITER_NAMES.get(str(self.delimiter).lower(), str(self.delimiter))
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
                raise invalid("delimiter", self.delimiter, "one character such as ';', or 'tab'")
            self.delimiter = mark
        if self.decimal is not None:
            if str(self.decimal).lower() not in _DECIMAL_NAMES:
                raise invalid("decimal", self.decimal, "'point' or 'comma'")
            self.decimal = _DECIMAL_NAMES[self.decimal.lower()]
        if self.percent not in (None, "number", "fraction"):
            raise invalid("percent", self.percent, "'number' (25% is 25) or 'fraction' (0.25)")
        if self.header_row is not None and (
            type(self.header_row) is not int or self.header_row < 1
        ):
            raise invalid("header_row", self.header_row, "a line number, counted from 1")

    def recorded_in(self, column: ColumnSchema) -> ColumnSchema:
        """Return a fitted column with those options that say what its values mean."""
        levels = set(map(level_key, column.levels))
        codes = dict.fromkeys(code.strip() for code in self.missing)
        return replace(
            column,
            missing_codes=tuple(code for code in codes if code and level_key(code) not in levels),
            percent=self.percent if column.kind == "number" else None,
        )

    def as_fitted(self, schema: Sequence[ColumnSchema]) -> Self:
        """Return these options with those that a model's columns have recorded."""
        codes = [code for column in schema for code in column.missing_codes]
        percent = next((column.percent for column in schema if column.percent), None)
        missing = tuple(dict.fromkeys([*self.missing, *codes]))
        return replace(self, missing=missing, percent=self.percent or percent)


def as_texts(values: object) -> tuple[str, ...]:
    """Take one value, or several, as texts."""
    if values is None:
        return ()
    several = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return tuple(str(value) for value in several)
