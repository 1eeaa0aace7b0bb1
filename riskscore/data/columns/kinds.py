"""Decide, from the training rows, whether each column is a number, a flag, text or a list."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskscore._utils.types import Floats, Ints
from riskscore.data import limits
from riskscore.data.cells.codes import cells_without, likely_codes
from riskscore.data.cells.lists import item_key, items_of, list_separator
from riskscore.data.cells.meaning import distinct_cells, level_key, spell, spread, to_number_or_flag
from riskscore.data.columns.mixed_units import warn_of_mixed_units
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.columns.screening import NoPredictor, screen_cells, screen_numbers
from riskscore.data.parsing.conventions import Conventions
from riskscore.data.parsing.frames import FrameReader
from riskscore.data.tables import list_values
from riskscore.errors import InputError, naming, warn

_MAX_SIZE = 1e150  # Its square is still a finite number.

_Typed = tuple[ColumnSchema, Floats | NDArray[np.int8] | pd.Categorical]


@dataclass(frozen=True, eq=False)
class TypedTable:
    """The usable columns of a training table, conformed, and the reason for each other one.

    Numbers are floats, but a flag that is never missing takes one byte a row.
    """

    frame: pd.DataFrame
    schema: tuple[ColumnSchema, ...]
    left_out: Mapping[str, str]

    @cached_property
    def columns(self) -> Mapping[str, pd.Series]:
        """The columns of `frame`. pandas builds each anew whenever it is asked."""
        return {str(name): values for name, values in self.frame.items()}

    def __getstate__(self) -> dict[str, object]:
        # A worker would otherwise be sent every column twice.
        return {name: value for name, value in vars(self).items() if name != "columns"}


def read_columns(
    frame: pd.DataFrame, frequency: Floats, name: str, conventions: Conventions
) -> TypedTable:
    """Type and screen the columns of the table that the user knows as `name`."""
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(
            f"{name} has more than one column called {list_values(repeated)}. "
            "Rename or remove the repeats."
        )
    columns, schema, left_out, repeats_people = {}, [], {}, False
    reader = FrameReader(frame.index, conventions)
    for header, values in frame.items():
        try:
            column, columns[header] = _read_column(reader, values, frequency)
            schema.append(_with_conventions(column, reader))
        except NoPredictor as reason:
            left_out[str(header)] = str(reason)
            repeats_people |= reason.repeats_people
    reader.report()
    if left_out:
        reasons = "; ".join(f"{header!r} {reason}" for header, reason in left_out.items())
        if not schema:
            raise InputError(f"{name} has no usable column: {reasons}.")
        warn(
            f"Left out: {reasons}. To use such a column, turn it into numbers or a few groups.",
            naming(" Where a person has several rows, name them with {subjects}." * repeats_people),
        )
    table = TypedTable(pd.DataFrame(columns, index=frame.index), tuple(schema), left_out)
    _warn_of_likely_codes(table)
    numbers = (column.name for column in schema if column.kind == "number")
    warn_of_mixed_units((name, np.asarray(columns[name])) for name in numbers)
    return table


def _read_column(reader: FrameReader, values: pd.Series, frequency: Floats) -> _Typed:
    name = str(values.name)
    stored = values.to_numpy() if isinstance(values.dtype, np.dtype) else np.zeros(0, dtype=object)
    if stored.dtype.kind in "biu" and not reader.conventions.missing.in_column(name):
        low, high = float(stored.min()), float(stored.max())
        if low >= 0 and high <= 1:  # Tables of many flags are spared a copy as floats.
            return ColumnSchema(name, "flag", (), False, low, high, True), stored.astype(np.int8)
    read = reader.inferred(values, name)
    if not isinstance(read, pd.Series):
        return _describe_numbers(name, read)
    codes, cells = distinct_cells(read, f"Column {name!r}")
    if all(to_number_or_flag(cell) in (0, 1) for cell in cells):
        return _describe_numbers(name, spread([to_number_or_flag(cell) for cell in cells], codes))

    texts = [spell(cell) for cell in cells]
    shares = np.bincount(codes + 1, frequency, len(cells) + 1)[1:] / frequency.sum()
    is_declared = isinstance(read.dtype, pd.CategoricalDtype)
    if not is_declared and (separator := list_separator(texts)):
        return _describe_list(name, codes, texts, shares, separator)
    screen_cells(name, cells, int((codes >= 0).sum()))
    order = None
    if is_declared and read.cat.ordered:
        stated = cells_without(
            pd.Series(read.cat.categories), reader.conventions.missing.in_column(name)
        )
        places, known = distinct_cells(stated, f"Column {name!r}")
        order = [spell(known[place]) for place in places if place >= 0]
    return _describe_text(name, codes, texts, shares, order)


def _with_conventions(column: ColumnSchema, reader: FrameReader) -> ColumnSchema:
    """Record what the values were declared to mean, so that scoring reads them alike."""
    levels, conventions = set(map(level_key, column.levels)), reader.conventions
    codes = conventions.missing.in_column(column.name)
    return replace(
        column,
        missing_codes=tuple(code for code in codes if level_key(code) not in levels),
        percent=conventions.percent if column.kind == "number" else None,
        bounded=dict(sorted(reader.bounded.get(column.name, {}).items())),
    )


def _warn_of_likely_codes(table: TypedTable) -> None:
    numbers = (c.name for c in table.schema if c.kind == "number" and c.low is not None)
    found = {name: likely_codes(table.frame[name].to_numpy()) for name in numbers}
    if codes := {
        name: [int(c) if c % 1 == 0 else c for c in own] for name, own in found.items() if own
    }:
        listed = "; ".join(f"{list_values(own)} in {name!r}" for name, own in codes.items())
        warn(
            f"These values look like codes for a missing value, but count as numbers: {listed}. ",
            naming("If they are codes, pass {missing}.", missing=codes),
        )


def _describe_numbers(name: str, numbers: Floats) -> _Typed:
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
        flags = numbers if had_missing else numbers.astype(np.int8)
        return ColumnSchema(name, "flag", (), had_missing, low, high, whole), flags
    if whole:
        screen_numbers(name, present)
    return ColumnSchema(name, "number", (), had_missing, low, high, whole), numbers


def _describe_text(
    name: str, codes: Ints, texts: Sequence[str], shares: Floats, order: Sequence[str] | None
) -> _Typed:
    spelling = {level_key(text): text for text in _rarest_first(zip(texts, shares, strict=True))}
    _check_levels(name, len(spelling))
    if order is None:
        spelling = dict(sorted(spelling.items()))
    else:
        spelling = {level_key(text): text for text in order} | spelling
    position, levels = {key: rank for rank, key in enumerate(spelling)}, tuple(spelling.values())
    recoded = np.array([*(position[level_key(text)] for text in texts), -1])[codes]
    conformed = pd.Categorical.from_codes(recoded, pd.Index(levels, dtype=object))
    had_missing = bool((codes < 0).any())
    return ColumnSchema(name, "text", levels, had_missing, ordered=order is not None), conformed


def _describe_list(
    name: str, codes: Ints, texts: Sequence[str], shares: Floats, separator: str
) -> _Typed:
    pairs = zip(texts, shares, strict=True)
    uses = ((item, share) for text, share in pairs for item in items_of(text, separator))
    spelling = {item_key(item): item for item in _rarest_first(uses)}
    _check_levels(name, len(spelling))
    items = tuple(spelling[key] for key in sorted(spelling))
    places, distinct = pd.factorize(pd.Index(list(texts), dtype=object), sort=True)
    conformed = pd.Categorical.from_codes(np.append(places, -1)[codes], distinct)
    # An empty list is no news at scoring, whether or not fitting saw one.
    return ColumnSchema(name, "list", items, had_missing=True, separator=separator), conformed


def _rarest_first(uses: Iterable[tuple[str, float]]) -> list[str]:
    """Order spellings so that, of those that mean the same, the commonest is last and is kept."""
    usage: defaultdict[str, float] = defaultdict(float)
    for text, share in uses:
        usage[text] += share
    return sorted(usage, key=lambda text: (round(usage[text], 9), text))


def _check_levels(name: str, count: int) -> None:
    what = f"levels in column {name!r}"
    limits.check_limit(count, limits.MAX_LEVELS, what, "Group them, or drop it.")
