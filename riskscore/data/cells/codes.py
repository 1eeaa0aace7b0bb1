"""Values that stand for "not known", such as -999, or 8 for "refused".

Among numbers, a code becomes a NaN whose spare bits say which code it was, as R's haven package
keeps Stata's. So it is missing to all arithmetic, and can still have a line of its own.
"""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore._utils.validation import invalid
from riskscore.data.cells.headers import check_named, loose_header_key
from riskscore.data.cells.meaning import distinct_cells, level_key, spell, stored_numbers, to_number

_QUIET_NAN = 0x7FF8 << 48
_TAG_SHIFT, _TAGS = 29, (1 << 22) - 1  # The bits that single precision keeps too.
_USUAL_CODE = re.compile(r"-[1-9]|-?(9*[789]|9+[56]|7{2,}|8{2,}|9{2,}\.9+)")
_FEWEST_CODED = 5
_FEW_VALUES = 12


@dataclass(frozen=True)
class MissingCodes:
    """The codes of every column, those declared for some, and those `known` from a file or a card.

    A column that is declared must be there, and one that is known need not.
    """

    everywhere: tuple[str, ...] = ()
    by_column: Mapping[str, Sequence[str]] = field(default_factory=dict)
    known: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, given: object) -> "MissingCodes":
        """Read the argument `missing`: a value, several, or a dict of them by column."""
        if isinstance(given, MissingCodes):
            return given
        if isinstance(given, Mapping):
            return cls((), {str(name): _texts(codes) for name, codes in given.items()})
        return cls(_texts(given))

    def in_column(self, name: object) -> tuple[str, ...]:
        """Return one column's codes, each once."""
        codes = (*self.everywhere, *self._by_key.get(loose_header_key(str(name)), ()))
        return tuple({code_key(code): code.strip() for code in codes if code.strip()}.values())

    def check_columns(self, headers: Sequence[str]) -> None:
        """Refuse codes for a column that there is not."""
        check_named("missing", self.by_column, headers)

    def __or__(self, other: "MissingCodes") -> "MissingCodes":
        by_column, known = (
            {name: (*own.get(name, ()), *more.get(name, ())) for name in (*own, *more)}
            for own, more in ((self.by_column, other.by_column), (self.known, other.known))
        )
        return MissingCodes(self.everywhere + other.everywhere, by_column, known)

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        by_key: dict[str, list[str]] = {}
        for name, codes in (*self.by_column.items(), *self.known.items()):
            by_key.setdefault(loose_header_key(name), []).extend(codes)
        return by_key


def code_key(code: object) -> str:
    """Return the form in which codes compare: 9 is 9.0, and case does not count."""
    number = to_number(code)
    return level_key(spell(code if number is None else number))


def tagged(code: object) -> float:
    """Return the NaN that stands for a code."""
    tag = 1 + zlib.crc32(code_key(code).encode(errors="replace")) % _TAGS
    return float(np.uint64(_QUIET_NAN | tag << _TAG_SHIFT).view(np.float64))


def has_code(numbers: Floats, code: str) -> Bools:
    """Mark the numbers that are missing as this code."""
    tags = (np.append(numbers, tagged(code)).view(np.uint64) >> _TAG_SHIFT) & _TAGS
    marked: Bools = np.isnan(numbers) & (tags[:-1] == tags[-1])
    return marked


def numbers_without(numbers: Floats, codes: Iterable[str]) -> Floats:
    """Replace the codes among numbers by their NaNs."""
    for code in codes:
        if (number := to_number(code)) is not None:
            numbers = np.where(numbers == number, tagged(code), numbers)
    return numbers


def cells_without(values: pd.Series, codes: Sequence[str]) -> pd.Series:
    """Empty the cells of any type that hold one of the codes."""
    if not codes:
        return values
    if values.dtype.kind in "iuf" and (numbers := stored_numbers(values)) is not None:
        return pd.Series(numbers_without(numbers, codes), values.index, name=values.name)
    places, cells = distinct_cells(values, f"Column {values.name!r}")
    keys = set(map(code_key, codes))
    return values.mask(np.array([*(code_key(cell) in keys for cell in cells), False])[places])


def looks_like_code(value: float) -> bool:
    """Tell whether surveys often use this number for a missing value."""
    return _USUAL_CODE.fullmatch(spell(value)) is not None


def likely_codes(numbers: Floats, fewest: int = _FEWEST_CODED) -> list[float]:
    """Return the extreme values that look like codes, and stand apart from the rest."""
    ends = np.nanmin(numbers), np.nanmax(numbers)
    if not any(map(looks_like_code, ends)):
        return []
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    low = _apart(values, counts, fewest) if values[0] < 0 else 0
    high = _apart(values[low:][::-1], counts[low:][::-1], fewest) if values[-1] > 0 else 0
    return [*values[:low].tolist(), *values[len(values) - high :].tolist()]


def _apart(values: Floats, counts: Ints, fewest: int) -> int:
    """Count the codes with which `values` starts, going inward from one end."""
    run = next((i for i, value in enumerate(values) if not looks_like_code(value)), len(values))
    for size in range(min(run, len(values) - 2), 0, -1):
        rest, coded = values[size:], counts[:size].sum()
        gap, steps = abs(values[size - 1] - rest[0]), np.abs(np.diff(rest[:_FEW_VALUES]))
        is_other_sign = values[size - 1] < 0 <= rest[0] and len(rest) > _FEW_VALUES
        # A count's thin tail has gaps too, but no heap beyond them.
        is_heap = coded >= fewest and (coded > counts[size] or counts[size] >= 2 * _FEWEST_CODED)
        if values[size - 1] > -10 and rest[0] < 0:
            continue  # The end of a scale that runs under zero.
        is_beyond_doubt = abs(values[size - 1]) >= 99 and gap > 3 * np.ptp(rest)
        if is_beyond_doubt or (is_heap and (gap > 2.5 * np.median(steps) or is_other_sign)):
            return size
    return 0


def _texts(given: object) -> tuple[str, ...]:
    if given is None:
        return ()
    several = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(map(pd.api.types.is_scalar, several)):
        raise invalid("missing", given, 'values, or a dict of them by column: {"income": [-9]}')
    return tuple(map(str, several))
