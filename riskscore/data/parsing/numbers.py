"""Numbers as people write them: 1,234.5, 1.234,5, 1 234,5, $12, (12), 12%."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Bools, Floats
from riskscore.data.parsing.texts import matches

_CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|JPY|INR|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–’\u00a0\u202f\u2009", "--'   "
)


def _grammar(decimal: str, thousands: str) -> str:
    grouped = [rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (thousands, " ", "'")]
    if thousands == ",":
        grouped.append(r"[1-9]\d?(?:,\d\d)+,\d{3}")  # Lakhs and crores.
    digits = rf"(?:{'|'.join(grouped)}|\d+)(?:{decimal}\d*)?|{decimal}\d+"
    return rf"[-+]?(?:(?:{digits})(?:[eE][-+]?\d+)?|(?i:inf|infinity))"


_GRAMMARS = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}
TWO_READINGS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
"""Such as 1,234: valid with either decimal mark, and a thousand times larger with one."""


@dataclass(frozen=True)
class Numerals:
    """Trimmed texts, seen as numbers under either decimal mark."""

    texts: pa.Array

    @cached_property
    def _bare(self) -> pa.Array:
        """The texts without currency and percent signs; an accountant's (12) becomes -12."""
        bare = self.texts
        if matches(bare, r"[-+.,\deE]*").all():
            return bare
        if not pc.all(pc.string_is_ascii(bare)).as_py():
            bare = pa.array([text.translate(_TO_ASCII) for text in bare.to_pylist()], bare.type)
        for pattern, replacement in (
            (r"^\((.*)\)$", r"-\1"),
            (rf"^([-+]?){_CURRENCY} *", r"\1"),
            (rf" *(?:%|{_CURRENCY})$", ""),
        ):
            bare = pc.replace_substring_regex(bare, pattern, replacement)
        return bare

    @cached_property
    def valid(self) -> dict[str, Bools]:
        """For each decimal mark, which texts are numbers."""
        return {mark: matches(self._bare, grammar) for mark, grammar in _GRAMMARS.items()}

    @property
    def is_number(self) -> Bools:
        """Which texts are numbers under some mark."""
        return self.valid["."] | self.valid[","]

    @property
    def is_ambiguous(self) -> Bools:
        """Which texts are a different number under each mark."""
        return matches(self._bare, TWO_READINGS)

    @cached_property
    def is_percent(self) -> Bools:
        """Which texts end in a percent sign."""
        return matches(self.texts, r".*[%％]\)?")

    def proving(self, mark: str) -> Bools:
        """Which texts are numbers under this mark alone."""
        return self.valid[mark] & ~self.valid["," if mark == "." else "."]

    def values(self, mark: str, *, percent_as_fraction: bool) -> Floats:
        """Return the numbers, correctly rounded, and NaN for any other text."""
        valid = self.valid[mark]
        plain = self._bare.filter(valid)
        for separator in (" ", "'", "," if mark == "." else "."):
            plain = pc.replace_substring(plain, separator, "")
        plain = pc.replace_substring(plain, mark, ".")
        if percent_as_fraction:  # Dividing by 100 would round twice.
            shifted = pc.replace_substring_regex(plain, r"^([-+\d.]+)$", r"\1e-2")
            plain = pc.if_else(self.is_percent[valid], shifted, plain)
        numbers = np.full(len(valid), np.nan)
        numbers[valid] = plain.cast(pa.float64()).to_numpy()
        return numbers
