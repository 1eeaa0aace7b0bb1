"""Whether a column holds numbers, booleans or text, judged alike in every format."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from riskscore._utils.types import Bools, Floats
from riskscore.errors import naming, warn
from riskscore.io.chunks import matches
from riskscore.io.values import Column, ColumnReader

_FEW_LEVELS = 20
_RARE_SHARE = 0.05
_EXACT_INTEGERS = 2**53


def infer(reader: ColumnReader, column: Column) -> pd.Series:
    """Read a column as what it holds."""
    if column.plain_numbers is None:
        missing = reader.missing.among_numbers(column.texts)
        true, false = (matches(column.texts, f"(?i:{word})") for word in ("true", "false"))
        if (true | false).any() and (true | false | missing).all():
            reader.missing.note_numbers(column.name, column.texts.filter(missing))
            flags = pd.Series(pd.arrays.BooleanArray(true[column.codes], missing[column.codes]))
            return flags if missing.any() else flags.astype(bool)
        if not _holds_numbers(reader, column, missing):
            text = reader.text(column)
            return text if text.notna().any() else pd.Series(np.full(len(text), np.nan))
    advice = naming(", or keep the column as text with {text}", text=column.name)
    return _whole_if_possible(column, reader.numbers(column, advice))


def _holds_numbers(reader: ColumnReader, column: Column, missing: Bools) -> bool:
    """Tell numbers with a stray word, which is an error, from levels that are partly numbers."""
    numbers = column.numerals.is_number & ~missing
    words = ~numbers & ~missing
    if not numbers.any() or not words.any():
        return bool(numbers.any())
    counts = np.bincount(column.codes)
    number_cells, word_cells = counts[numbers].sum(), counts[words].sum()
    if word_cells >= number_cells:
        return False
    if word_cells == 1:
        return True
    few_numbers = numbers.sum() <= _FEW_LEVELS
    if few_numbers and matches(column.texts.filter(words), r"\D*\d+\D*|.*\d *(-|–|to) *\d.*").all():
        return False  # Bands, such as 1, 2, 3, "4+".
    if word_cells <= _RARE_SHARE * number_cells or (not few_numbers and words.sum() <= _FEW_LEVELS):
        return True
    text, position = column.first(words)
    warn(
        f"The column {column.name!r} was read as text: most of it is numbers, but {word_cells:,} "
        f"cells are not, such as {text!r} on {reader.table.at(position)}. ",
        naming("If that means unknown, pass {missing}.", missing=text),
    )
    return False


def _whole_if_possible(column: Column, numbers: Floats) -> pd.Series:
    """Return integers where every value is one, whether it was written 12 or 12.0."""
    if np.isfinite(numbers).all() and (numbers == np.rint(numbers)).all():
        if np.abs(numbers).max() < _EXACT_INTEGERS:
            return pd.Series(numbers.astype(np.int64))
        with suppress(pa.ArrowInvalid):  # Long identifiers, which floats would merge.
            return pd.Series(column.texts.cast(pa.int64()).to_numpy()[column.codes])
    return pd.Series(numbers, copy=True)
