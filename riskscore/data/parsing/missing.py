"""Which cells mean "not known"."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Bools, Floats
from riskscore.data.cells.codes import code_key, tagged
from riskscore.data.cells.meaning import to_number
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.parsing.texts import as_bools, matches, tidy
from riskscore.data.tables import list_values
from riskscore.errors import Argument, Parts, warn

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

USUAL_IN_TEXT = _ALWAYS | _DOUBTFUL_IN_TEXT
USUAL_IN_NUMBERS = USUAL_IN_TEXT | _DOUBTFUL_IN_NUMBERS


@dataclass
class MissingValues:
    """Marks missing cells, and notes the doubtful ones so as to warn of them together."""

    conventions: Conventions
    _lost_in_text: dict[str, str] = field(default_factory=dict)
    _lost_in_numbers: dict[str, str] = field(default_factory=dict)

    def among_numbers(self, column: str, texts: pa.Array, is_label: Bools) -> Bools:
        """Mark the texts that are missing if their column holds numbers.

        A label has a number behind it, which "None" and the words of `not_missing` keep.
        """
        declared, kept = self._declared(column), _keys(["none", *self.conventions.not_missing])
        usual = _among(texts, USUAL_IN_NUMBERS)
        if is_label.any():
            usual &= ~(is_label & _among(texts, kept))
        return usual | _among(texts, declared) | _equal_numbers(texts, declared)

    def as_numbers(self, column: str, missing: pa.Array) -> Floats:
        """Return the NaNs for the texts that a column of numbers has lost, and note them."""
        if doubt := self._unconfirmed(column, missing, _DOUBTFUL_IN_NUMBERS):
            self._lost_in_numbers.setdefault(column, doubt)
        codes = {code_key(tidy(code)): code for code in self.conventions.missing.in_column(column)}
        found = (codes.get(code_key(text)) for text in missing.to_pylist())
        return np.array([np.nan if code is None else tagged(code) for code in found])

    def in_text(self, column: str, texts: pa.Array, levels: Collection[str]) -> Bools:
        """Mark the missing texts of a column of text, whose known `levels` are never missing."""
        kept, declared = _keys([*levels, *self.conventions.not_missing]), self._declared(column)
        if "+" in levels or pc.any(pc.equal(texts, "+")).as_py():
            kept.add("-")
        missing = _among(texts, declared | USUAL_IN_TEXT) | _equal_numbers(texts, declared)
        missing &= ~as_bools(pc.is_in(pc.utf8_lower(texts), pa.array(kept - {""}, texts.type)))
        if doubt := self._unconfirmed(column, texts.filter(missing), _DOUBTFUL_IN_TEXT):
            self._lost_in_text.setdefault(column, doubt)
        return missing

    def report(self, remedy: Callable[[str, object], Parts]) -> None:
        """Warn of the doubtful spellings that were taken as missing."""
        for lost in filter(None, (self._lost_in_text, self._lost_in_numbers)):
            column, text = next(iter(lost.items()))
            columns = list_values((name for name in lost if lost[name] == text), limit=5)
            others = "".join(f", as was {other!r}" for other in sorted({*lost.values()} - {text}))
            is_text = lost is self._lost_in_text
            warn(
                f"{text!r} was read as missing in {columns}{others}. If it is a real value, ",
                remedy("not_missing", text) if is_text else remedy("text", column),
                ["; if not, ", Argument("missing", text), " says so."],
            )

    def _declared(self, column: str) -> set[str]:
        return _keys(self.conventions.missing.in_column(column))

    def _unconfirmed(self, column: str, missing: pa.Array, doubtful: set[str]) -> str | None:
        unconfirmed = doubtful - self._declared(column)
        return next((text for text in missing.to_pylist() if text.lower() in unconfirmed), None)


def _among(texts: pa.Array, words: set[str]) -> Bools:
    return as_bools(pc.is_in(pc.utf8_lower(texts), pa.array([*words, ""], texts.type)))


def _equal_numbers(texts: pa.Array, codes: set[str]) -> Bools:
    """Mark the texts that spell a numeric code in any way, as 9.0 does 9."""
    marked = np.zeros(len(texts), dtype=bool)
    if numbers := [number for number in map(to_number, codes) if number is not None]:
        is_plain = matches(texts, r"-?[0-9]+(\.[0-9]*)?")
        marked[is_plain] = np.isin(texts.filter(is_plain).cast(pa.float64()), numbers)
    return marked


def _keys(texts: Collection[str]) -> set[str]:
    return {tidy(text).lower() for text in texts}
