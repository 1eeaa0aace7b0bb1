"""Values that are known only to lie beyond a limit: <0.02, >60, "90 or older"."""

import math
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Bools, Floats
from riskscore.data.cells.meaning import to_number
from riskscore.data.parsing.texts import matches, stored_number_text

_UNDER = r"(?:<|(?:under|below|less than) ) *([^=].*)"
_AT_MOST = r"(?:<=|≤) *(.+)|(.+?) +(?:or|and) (?:less|fewer|under|below|lower|younger)"
_OVER = (
    r"(?:>=?|≥|(?:over|above|more than) ) *(.+)"
    r"|(.+?)(?: *\+| +(?:or|and) (?:more|over|above|higher|greater|older|up))"
)
_JUST_UNDER = 1e-9


def limit_texts(texts: pa.Array) -> pa.Array:
    """Return the texts without any sign or words that make them a bound."""
    if not matches(texts, r"(?i)[<>≤≥a-z].*\d.*|.*\d.*[+a-z]").any():
        return texts
    either = f"(?i)^(?:{_UNDER}|{_AT_MOST}|{_OVER})$"
    return pc.replace_substring_regex(texts, either, r"\1\2\3\4\5")


def within_bounds(texts: pa.Array, limits: Floats) -> Floats:
    """Move each limit to the nearest value that its bound allows."""
    is_under = matches(texts, f"(?i){_UNDER}")
    return np.where(is_under, limits - _JUST_UNDER * np.maximum(abs(limits), _JUST_UNDER), limits)


def as_read(text: str, value: float) -> str:
    """Return a bound's text if that plainly says its value, and otherwise a text that does."""
    texts = pa.array([text])
    limit = to_number(limit_texts(texts)[0].as_py())
    if limit is not None and math.isclose(limit, value, rel_tol=1e-6, abs_tol=1e-15):
        return text
    sign = "<" if matches(texts, f"(?i){_UNDER}")[0] else ">=" if _are_floors([text])[0] else "<="
    return sign + stored_number_text(float(f"{value:.7g}"))


def unclear_at(bounded: Mapping[str, float], cutoff: float) -> str | None:
    """Return a bounded value that could lie on either side of the cut-off, if there is one."""
    if not bounded:
        return None
    pairs = zip(bounded.items(), _are_floors(list(bounded)), strict=True)
    return next((text for (text, value), is_floor in pairs if (cutoff > value) == is_floor), None)


def _are_floors(texts: list[str]) -> Bools:
    return matches(pa.array(texts), f"(?i){_OVER}")
