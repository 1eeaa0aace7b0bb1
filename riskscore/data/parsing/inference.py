"""Whether a column holds numbers, booleans or text, judged alike in every format."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Bools, Floats
from riskscore.data.cells.lists import list_separator, listed_codes
from riskscore.data.cells.meaning import FLAG_WORDS
from riskscore.data.parsing.texts import as_text, matches, trimmed
from riskscore.data.parsing.values import Column, ColumnReader
from riskscore.errors import naming, warn

_FEW_LEVELS = 20
_RARE_SHARE = 0.05
_EXACT_INTEGERS = 2**53
_FEWEST_MEASURED = 6  # Fewer whole numbers may be grades or codes.
_PADDED = r"0\d+|0\d\d\.\d+"
_FLAG = rf"(?i:{'|'.join(FLAG_WORDS)})|[01](\.0*)?"


def infer(reader: ColumnReader, column: Column) -> pd.Series:
    """Read a column as what it holds."""
    if column.name in reader.conventions.text or _has_padded_codes(reader, column):
        return reader.text(column)
    if column.plain_numbers is None:
        missing = reader.missing_numbers(column)
        true, false = (matches(column.texts, f"(?i:{word})") for word in ("true", "false"))
        if (true | false).any() and (true | false | missing).all():
            reader.missing.as_numbers(column.name, column.texts.filter(missing))
            flags = pd.Series(pd.arrays.BooleanArray(true[column.codes], missing[column.codes]))
            return flags if missing.any() else flags.astype(bool)
        if not _holds_numbers(reader, column, missing):
            text = reader.text(column)
            return text if text.notna().any() else pd.Series(np.full(len(text), np.nan))
    advice = [", or to keep the column as text ", *reader.origin.remedy("text", column.name)]
    return _whole_if_possible(column, reader.numbers(column, advice))


def _has_padded_codes(reader: ColumnReader, column: Column) -> bool:
    """Tell whether there are leading zeros, as codes have and quantities do not."""
    if column.is_stored_as_numbers:
        return False
    cells = trimmed(as_text(column.cells))
    if not matches(cells.filter(pc.starts_with(cells, "0")), _PADDED).any():
        return False
    padded = matches(column.texts, _PADDED)
    padded &= ~reader.missing_numbers(column)
    if padded.any() and _could_be_quantities(reader, column):
        text, position = column.first(padded)
        reader.doubted.append(column.name)
        warn(
            f"The column {column.name!r} was read as codes, because {reader.origin.at(position)} "
            f"has {text!r}. If it holds quantities, remove the leading zeros."
        )
    return bool(padded.any())


def _could_be_quantities(reader: ColumnReader, column: Column) -> bool:
    """Tell whether padded numbers are many, or run on without a gap as months do."""
    if reader.words(column).any():
        return False
    numbers = column.numerals.values(".", percent_as_fraction=False)
    distinct = np.unique(numbers[~np.isnan(numbers)])
    is_run = len(distinct) >= _FEWEST_MEASURED and np.ptp(distinct) < len(distinct)
    return bool(is_run or len(distinct) > _FEW_LEVELS)


def _holds_numbers(reader: ColumnReader, column: Column, missing: Bools) -> bool:
    """Tell numbers with a stray word, which is an error, from levels that are partly numbers."""
    is_label = ~np.isnan(column.labelled) & ~missing
    numbers = column.numerals.is_number & ~column.is_bounded & ~is_label & ~missing
    if is_label.any():
        # A scale may be labelled at its ends alone, but a stray code is no sign of one.
        is_numeric = bool(numbers.sum() >= np.clip(is_label.sum(), 2, _FEWEST_MEASURED))
        is_word = is_label & ~column.is_bounded & ~matches(column.texts, r".*\d.*")
        if is_numeric and is_word.any():
            labelled = zip(column.labelled[is_word], column.texts.filter(is_word), strict=True)
            listed = ", ".join(f"{number:g} for {text.as_py()!r}" for number, text in labelled)
            warn(
                f"The column {column.name!r} was read as numbers, with {listed}. ",
                naming("Name any that mean unknown with {missing}."),
            )
        return is_numeric
    if reader.conventions.decimal != "," and _are_listed_codes(reader, column, missing):
        return False
    words = ~numbers & ~missing
    if not numbers.any() or not words.any():
        return bool(numbers.any())
    if (matches(column.texts, _FLAG) | missing).all():
        return False
    if words.sum() > 1 and list_separator(column.texts.filter(~missing).to_pylist()):
        return False
    few_numbers = numbers.sum() <= _FEW_LEVELS
    has_fractions = matches(column.texts.filter(numbers), r".*[.,].*").any()
    is_measured = has_fractions or numbers.sum() >= _FEWEST_MEASURED
    if is_measured and not (words := words & ~column.is_bounded).any():
        return True
    counts = np.bincount(column.codes)
    number_cells, word_cells = counts[~words & ~missing].sum(), counts[words].sum()
    if word_cells >= number_cells:
        return False
    if word_cells == 1:
        return True
    if few_numbers and matches(column.texts.filter(words), r"\D*\d+\D*|.*\d *(-|–|to) *\d.*").all():
        return False  # Bands, such as 1, 2, 3, "4+".
    if word_cells <= _RARE_SHARE * number_cells or (not few_numbers and words.sum() <= _FEW_LEVELS):
        return True
    text, position = column.first(words)
    reader.doubted.append(column.name)
    warn(
        f"The column {column.name!r} was read as text: most of it is numbers, but {word_cells:,} "
        f"cells are not, such as {text!r} on {reader.origin.at(position)}. ",
        naming("If that means unknown, pass {missing}.", missing=text),
    )
    return False


def _are_listed_codes(reader: ColumnReader, column: Column, missing: Bools) -> bool:
    """Tell ticked answers, such as 2,6, from numbers with a decimal comma."""
    found = listed_codes(column.texts.filter(~missing))
    if found == "perhaps" and reader.conventions.decimal is None:
        text, position = column.first(matches(column.texts, r"\d+,\d+"))
        warn(
            f"The column {column.name!r} has {text!r} on {reader.origin.at(position)}, which could "
            f"be the number {text.replace(',', '.')} or a list of two codes. It was read as a "
            "number. To confirm that, ",
            reader.origin.remedy("decimal", "comma"),
            "; for a list, put semicolons between the codes.",
        )
    return found == "surely" or (found is not None and reader.conventions.decimal == ".")


def _whole_if_possible(column: Column, numbers: Floats) -> pd.Series:
    """Return integers where every value is one, whether it was written 12 or 12.0."""
    if np.isfinite(numbers).all() and (numbers == np.rint(numbers)).all():
        if np.abs(numbers).max() < _EXACT_INTEGERS:
            return pd.Series(numbers.astype(np.int64))
        with suppress(pa.ArrowInvalid):  # Long identifiers, which floats would merge.
            return pd.Series(column.texts.cast(pa.int64()).to_numpy()[column.codes])
    return pd.Series(numbers, copy=True)
