"""What the user may say about a file, where the file does not say it."""

import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from riskscore._utils.validation import invalid
from riskscore.data.cells.codes import MissingCodes
from riskscore.data.cells.recoding import Recoding
from riskscore.data.parsing.conventions import Conventions, Percent
from riskscore.errors import InputError, parts_of, warn
from riskscore.io.chunks import Cells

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
    missing: MissingCodes = field(default_factory=MissingCodes)
    not_missing: tuple[str, ...] = ()
    recode: Recoding = field(default_factory=Recoding)

    def __post_init__(self) -> None:
        self.recode = Recoding.of(self.recode)
        self.missing, self.not_missing = MissingCodes.of(self.missing), as_texts(self.not_missing)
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

    def conventions(self, table: Cells) -> Conventions:
        """Return what the user, and the file itself, say that its values mean."""
        self.missing.check_columns(table.names)
        codes = replace(self.missing, everywhere=()) | MissingCodes(known=table.missing)
        for code in self.missing.everywhere:
            codes |= _with_its_column(code, table.names)
        return Conventions(codes, self.not_missing, self.decimal, self.percent)


def _with_its_column(code: str, names: Sequence[str]) -> MissingCodes:
    """Read "sex=8,9", which is how a flag gives the codes of one column."""
    if named := re.fullmatch(r"([^=]*\w[^=]*)=(.+)", code):
        codes = MissingCodes.of({named[1]: named[2].split(",")})
        try:
            codes.check_columns(names)
        except InputError as error:
            warn(parts_of(error), f" So {code!r} is taken as one code for every column.")
        else:
            return codes
    return MissingCodes((code,))


def as_texts(values: object) -> tuple[str, ...]:
    """Take one value, or several, as texts."""
    if values is None:
        return ()
    several = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return tuple(str(value) for value in several)
