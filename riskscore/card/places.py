"""Filling an exact number of places: by total, then by some columns, then by a seeded lottery.

A person's ticket comes from the seed and from all that their row holds, never from its position.
"""

from collections.abc import Callable, Iterable, Sequence
from hashlib import blake2b

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskscore._utils.types import Bools, Floats
from riskscore.data.cells.headers import header_key
from riskscore.data.cells.meaning import (
    distinct_cells,
    level_key,
    spell,
    spread,
    stored_numbers,
    to_number,
    to_number_or_flag,
)
from riskscore.data.tables import list_values
from riskscore.errors import Argument, InputError

Hashes = NDArray[np.uint64]

_BLANK = ("na", "n/a", "nan", "null")


def fill_places(
    totals: Floats,
    places: int,
    priorities: Sequence[Floats],
    seed: int,
    rows_of: Callable[[Bools], Iterable[pd.DataFrame]],
) -> Bools:
    """Mark the people who get a place.

    `rows_of` yields, in any number of parts, the rows that are still tied after `priorities`.
    """
    chosen, tied = np.zeros(len(totals), dtype=bool), np.ones(len(totals), dtype=bool)
    if not places:
        return chosen
    for key in (totals, *priorities):
        last = np.sort(key[tied])[-(places - chosen.sum())]
        chosen |= tied & (key > last)
        tied &= key == last
    left, entrants = places - chosen.sum(), np.flatnonzero(tied)
    if left < len(entrants):
        entrants = entrants[np.argsort(_tickets(rows_of(tied), seed), kind="stable")[:left]]
    chosen[entrants] = True
    return chosen


def priority_of(values: pd.Series, argument: str, *, lowest_first: bool = False) -> Floats:
    """Return numbers, dates or ordered categories as numbers to rank by. No value ranks last."""
    numbers = stored_numbers(values)
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
        numbers = np.where(values.isna(), np.nan, values.cat.codes)
    elif numbers is None:
        codes, cells = distinct_cells(values, f"Column {values.name!r}")
        parsed = [to_number(cell) for cell in cells]
        numbers = spread(_as_dates(cells, argument) if None in parsed else parsed, codes)
    return np.where(np.isnan(numbers), -np.inf, -numbers if lowest_first else numbers)


def _as_dates(cells: list[object], argument: str) -> list[float | None]:
    texts = pd.Series(map(str, cells))
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if dates.isna().any():  # 01/02/2024 could be either month, and people would be misordered.
        raise InputError(
            [Argument(argument), " must hold numbers, or dates written as 2024-01-31, but has "],
            f"{list_values(texts[dates.isna()], limit=3)}.",
        )
    return list(dates.rank(method="dense"))


def _tickets(parts: Iterable[pd.DataFrame], seed: int) -> Hashes:
    hashed = [(_row_hashes(part, seed), _cell_hashes(part.index.to_series())) for part in parts]
    contents, labels = (np.concatenate(each) for each in zip(*hashed, strict=True))
    # Rows that are alike in every cell get a ticket each, in an order set by their labels.
    order = np.lexsort((_mixed(labels ^ contents), contents))
    repeat = np.empty(len(order), dtype=np.uint64)
    repeat[order] = np.arange(len(order)) - np.searchsorted(contents[order], contents[order])
    return _mixed(contents + _mixed(repeat))


def _row_hashes(rows: pd.DataFrame, seed: int) -> Hashes:
    hashes = np.full(len(rows), _text_hash(f"seed {seed}"), dtype=np.uint64)
    for _, values in sorted(rows.items(), key=lambda item: header_key(str(item[0]))):
        hashes = _mixed(hashes ^ _cell_hashes(values))
    return hashes


def _cell_hashes(values: pd.Series) -> Hashes:
    """Hash what cells mean, so that a file and a typed table of it draw alike."""
    if (numbers := stored_numbers(values)) is not None:
        return _number_hashes(numbers)
    if values.dtype == object:
        values = values.map(spell, na_action="ignore")  # A cell may be a list.
    codes, cells = distinct_cells(values, f"Column {values.name!r}")
    keys = [level_key(spell(cell)) for cell in cells]
    parsed = [np.nan if key in _BLANK else to_number_or_flag(key) for key in keys]
    hashes = _number_hashes(np.array([*parsed, None], dtype=np.float64))
    words = [i for i, number in enumerate(parsed) if number is None]
    hashes[words] = [_text_hash(keys[i]) for i in words]
    return hashes[codes]


def _number_hashes(numbers: Floats) -> Hashes:
    with np.errstate(over="ignore"):  # Readers differ in the last digits of a fraction.
        rounded = np.where(numbers == np.round(numbers), numbers, numbers.astype(np.float32))
    return np.where(np.isnan(rounded), np.inf, rounded + 0.0).view(np.uint64)


def _text_hash(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="replace"), digest_size=8).digest())


def _mixed(x: Hashes) -> Hashes:
    """Apply SplitMix64's finaliser. It is fixed, so a draw can be repeated in any later release."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
