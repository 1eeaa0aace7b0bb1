"""Decide, from the training rows, whether each column is a number, a flag or text."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats, Ints
from riskscore.data import limits
from riskscore.data.cells import (
    distinct_cells,
    level_key,
    read_numbers,
    spell,
    spread,
    to_number,
    to_number_or_flag,
)
from riskscore.data.columns import ColumnSchema
from riskscore.data.screening import NoPredictor, screen_cells, screen_numbers
from riskscore.data.tables import list_values
from riskscore.errors import InputError, warn

# Up to this many distinct numbers may be codes or grades, with words for further grades.
_MAX_GRADES = 20
_MAX_STRAY_WORDS = 5
_MAX_STRAY_ROWS = 3
_MAX_SIZE = 1e150  # Its square is still a finite number.
_FORMATTED_NUMBER = re.compile(r"\W*\d[\d.,' ]*\W*")
_PADDED_CODE = re.compile(r"\s*0\d+\s*")


@dataclass(frozen=True, eq=False)
class TypedTable:
    """The usable columns of a training table, conformed, and the reason for each other one."""

    frame: pd.DataFrame
    schema: tuple[ColumnSchema, ...]
    left_out: Mapping[str, str]


def read_columns(frame: pd.DataFrame, frequency: Floats, name: str) -> TypedTable:
    """Type and screen the columns of the table that the user knows as `name`."""
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(
            f"{name} has more than one column called {list_values(repeated)}. "
            "Rename or remove the repeats."
        )
    columns, schema, left_out = {}, [], {}
    for header, values in frame.items():
        try:
            column, columns[header] = _read_column(values, frequency)
            schema.append(column)
        except NoPredictor as reason:
            left_out[str(header)] = str(reason)
    if left_out:
        reasons = "; ".join(f"{header!r} {reason}" for header, reason in left_out.items())
        if not schema:
            raise InputError(f"{name} has no usable column: {reasons}.")
        warn(f"Left out: {reasons}. To use such a column, turn it into numbers or a few groups.")
    return TypedTable(pd.DataFrame(columns, index=frame.index), tuple(schema), left_out)


def _read_column(
    values: pd.Series, frequency: Floats
) -> tuple[ColumnSchema, Floats | pd.Categorical]:
    name = str(values.name)
    what = f"Column {name!r}"
    if values.dtype.kind in "biufc":
        return _describe_numbers(name, read_numbers(values, what))

    codes, cells = distinct_cells(values, what)
    if all(to_number_or_flag(cell) in (0, 1) for cell in cells):
        return _describe_numbers(name, spread([to_number_or_flag(cell) for cell in cells], codes))
    declared = isinstance(values.dtype, pd.CategoricalDtype)
    if not declared and _is_numeric(cells, codes):
        hint = ' If the values are codes, make the column astype("category").'
        return _describe_numbers(name, read_numbers(values, what, hint))

    screen_cells(name, cells, int((codes >= 0).sum()))
    if not declared:
        _warn_if_meant_as_numbers(name, cells, codes)
    return _describe_text(name, codes, cells, frequency)


def _is_numeric(cells: Sequence[object], codes: Ints) -> bool:
    """Tell numbers, perhaps with stray words to be refused, from levels that look like numbers."""
    words = _words(cells)
    if not words:
        return not any(isinstance(cell, str) and _PADDED_CODE.fullmatch(cell) for cell in cells)
    word_rows, rows = _word_rows(cells, codes), int((codes >= 0).sum())
    if len(cells) - len(words) > _MAX_GRADES:
        return len(words) <= _MAX_STRAY_WORDS or word_rows <= rows / 100
    stray_rows = 1 if all(map(_is_grade, words)) else _MAX_STRAY_ROWS
    return word_rows <= stray_rows and 2 * word_rows < rows


def _words(cells: Sequence[object]) -> list[str]:
    return [str(cell) for cell in cells if to_number(cell) is None]


def _is_grade(word: str) -> bool:
    """Tell whether a word, like "50plus" or "4+", belongs on a scale of numbers."""
    return any(map(str.isdigit, word))


def _warn_if_meant_as_numbers(name: str, cells: Sequence[object], codes: Ints) -> None:
    words = _words(cells)
    formatted = [word for word in words if _FORMATTED_NUMBER.fullmatch(word)]
    plain = [word for word in words if not _is_grade(word)]
    if len(formatted) > max(_MAX_GRADES, len(words) / 2):
        cause, remedy = f"has numbers written as text ({list_values(formatted, 3)})", "convert them"
    elif plain and 2 * _word_rows(cells, codes) < (codes >= 0).sum():
        cause = f"mixes numbers with text ({list_values(plain, 3)})"
        remedy = "leave the other cells empty"
    else:
        return
    warn(
        f"Column {name!r} {cause}, so each value counts as a level of its own. "
        f"To use the numbers as such, {remedy}."
    )


def _word_rows(cells: Sequence[object], codes: Ints) -> int:
    return int(np.array([*(to_number(cell) is None for cell in cells), False])[codes].sum())


def _describe_numbers(name: str, numbers: Floats) -> tuple[ColumnSchema, Floats]:
    missing = np.isnan(numbers)
    had_missing = bool(missing.any())
    present = numbers[~missing] if had_missing else numbers
    if not present.size:
        return ColumnSchema(name, "number", had_missing=True), numbers
    low, high = float(present.min()), float(present.max())
    if abs(largest := max(low, high, key=abs)) > _MAX_SIZE:
        raise InputError(
            f"Column {name!r} has the value {largest:g}, which is too large to compute with. "
            "Mark it as missing, or use larger units."
        )
    whole = bool((present == np.rint(present)).all())
    if whole and low >= 0 and high <= 1:
        return ColumnSchema(name, "flag", (), had_missing, low, high, whole), numbers
    if whole:
        screen_numbers(name, present)
    return ColumnSchema(name, "number", (), had_missing, low, high, whole), numbers


def _describe_text(
    name: str, codes: Ints, cells: Sequence[object], frequency: Floats
) -> tuple[ColumnSchema, pd.Categorical]:
    texts = [spell(cell) for cell in cells]
    shares = np.bincount(codes + 1, frequency, len(cells) + 1)[1:] / frequency.sum()
    usage: Counter[str] = Counter()
    for text, share in zip(texts, shares, strict=True):
        usage[text] += share
    # Of the spellings of one level, the commonest is printed.
    spelling = {
        level_key(text): text for text in sorted(usage, key=lambda t: (round(usage[t], 9), t))
    }
    limits.check_limit(
        len(spelling), limits.MAX_LEVELS, f"levels in column {name!r}", "Group them, or drop it."
    )
    position = {key: rank for rank, key in enumerate(sorted(spelling))}
    levels = tuple(spelling[key] for key in position)
    recoded = np.array([*(position[level_key(text)] for text in texts), -1])[codes]
    conformed = pd.Categorical.from_codes(recoded, pd.Index(levels, dtype=object))
    return ColumnSchema(name, "text", levels, bool((codes < 0).any())), conformed
