"""Cells as Arrow text."""

import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Bools
from riskscore.data.cells.meaning import decoded

BLANKS = " \t\r\n\0\x1a\u00a0\u200b\u202f\u3000\ufeff"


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
    if pa.types.is_duration(cells.type):  # Arrow would write a bare count of its unit.
        seconds = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        return pa.array(map(duration_text, seconds.tolist()), pa.large_string())
    try:
        text = cells.cast(pa.large_string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # Lists, records, raw bytes.
        values = cells.to_pylist()
        text = pa.array(
            [None if item is None else _written(item) for item in values], pa.large_string()
        )
    if pa.types.is_timestamp(cells.type):
        text = pc.replace_substring_regex(text, r"( 00:00:00)?(\.0+)?$", "")
    return text.fill_null("")


def matches(cells: pa.Array, pattern: str) -> Bools:
    """Mark the texts that match a regular expression in full."""
    return as_bools(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def as_bools(marks: pa.Array) -> Bools:
    """Turn Arrow booleans into NumPy's, with null as False."""
    return np.array(marks.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def stored_number_text(value: float) -> str:
    """Write a stored number among text, where 1.234 must not pass for 1,234."""
    text = repr(value).removesuffix(".0")
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def duration_text(seconds: float) -> str:
    """Write a duration as "36:05:00", with as many hours as it has."""
    if not math.isfinite(seconds):
        return ""
    minutes, rest = divmod(round(abs(seconds) * 1e6), 60_000_000)
    text = f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{rest / 1e6:09.6f}"
    return text.rstrip("0").removesuffix(".")


def _written(item: object) -> str:
    if isinstance(item, list):
        return ",".join(map(_written, item))
    return str(decoded(item))
