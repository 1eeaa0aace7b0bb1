"""Which cells mean "not known"."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Bools, Floats
from riskscore.data.tables import list_values
from riskscore.errors import Argument, warn
from riskscore.io.chunks import as_bools, tidy
from riskscore.io.settings import ReadOptions

_EXCEL_ERRORS = {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
_ALWAYS = {
    "?",
    ".",
    "..",
    "n/a",
    "n.a.",
    "nan",
    "-nan",
    "nat",
    "null",
    "<na>",
    "\\n",
    *_EXCEL_ERRORS,
}
# These can be levels too (North America, a negative test), so text loses them with a warning.
_DOUBTFUL_IN_TEXT = {"na", "-", "--", "–", "—"}
# These are levels in text. Among numbers they are missing, with a warning: "none" may mean 0.
_DOUBTFUL_IN_NUMBERS = {"none", "missing", "unknown"}


@dataclass
class MissingValues:
    """Marks missing cells, and notes the doubtful ones so as to warn of them together."""

    options: ReadOptions
    _lost_in_text: dict[str, str] = field(default_factory=dict)
    _lost_in_numbers: dict[str, str] = field(default_factory=dict)

    def among_numbers(self, texts: pa.Array) -> Bools:
        """Mark the texts that are missing if their column holds numbers."""
        usual = _ALWAYS | _DOUBTFUL_IN_TEXT | _DOUBTFUL_IN_NUMBERS
        return _among(texts, usual | _keys(self.options.missing))

    def note_numbers(self, column: str, missing: pa.Array) -> None:
        """Note the texts that a column of numbers has lost."""
        if doubt := self._unconfirmed(missing, _DOUBTFUL_IN_NUMBERS):
            self._lost_in_numbers.setdefault(column, doubt)

    def in_text(self, column: str, texts: pa.Array, levels: Collection[str]) -> Bools:
        """Mark the missing texts of a column of text, whose known `levels` are never missing."""
        kept = _keys([*levels, *self.options.not_missing])
        if "+" in levels or pc.any(pc.equal(texts, "+")).as_py():
            kept.add("-")
        missing = _among(texts, (_ALWAYS | _DOUBTFUL_IN_TEXT | _keys(self.options.missing)) - kept)
        if doubt := self._unconfirmed(texts.filter(missing), _DOUBTFUL_IN_TEXT):
            self._lost_in_text.setdefault(column, doubt)
        return missing

    def without_codes(self, numbers: Floats) -> Floats:
        """Replace the user's numeric codes, such as -999, however the file wrote them."""
        for code in self.options.missing:
            with suppress(ValueError):
                numbers = np.where(numbers == float(code), np.nan, numbers)
        return numbers

    def report(self) -> None:
        """Warn of the doubtful spellings that were taken as missing."""
        for lost in filter(None, (self._lost_in_text, self._lost_in_numbers)):
            column, text = next(iter(lost.items()))
            columns = list_values((name for name in lost if lost[name] == text), limit=5)
            others = "".join(f", as was {other!r}" for other in sorted({*lost.values()} - {text}))
            is_text = lost is self._lost_in_text
            remedy = Argument("not_missing", text) if is_text else Argument("text", column)
            warn(
                f"{text!r} was read as missing in {columns}{others}. If it is a real value, ",
                ["pass ", remedy, "; if not, ", Argument("missing", text), " says so."],
            )

    def _unconfirmed(self, missing: pa.Array, doubtful: set[str]) -> str | None:
        unconfirmed = doubtful - _keys(self.options.missing)
        return next((text for text in missing.to_pylist() if text.lower() in unconfirmed), None)


def _among(texts: pa.Array, words: set[str]) -> Bools:
    return as_bools(pc.is_in(pc.utf8_lower(texts), pa.array([*words, ""], texts.type)))


def _keys(texts: Collection[str]) -> set[str]:
    return {tidy(text).lower() for text in texts}
