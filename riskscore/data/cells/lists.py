"""Cells that hold several items: "asthma, diabetes"."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from riskscore._utils.types import Floats
from riskscore.data.cells.meaning import level_key

SEPARATORS = ",;| "
_FEWEST_LISTS = 3
_FEWEST_SURE_LISTS = 8
_MOST_SAMPLED = 5_000
_MOSTLY = 0.8
_CODES = re.compile(r"[1-9]?\d(, ?[1-9]?\d)*")


def item_key(text: str) -> str:
    """Return the form in which items compare: in any case, and without spaces."""
    return level_key(text).replace(" ", "")


def items_of(cell: str, separator: str) -> list[str]:
    """Return the items of a cell."""
    return [item.strip(" ") for item in cell.split(separator) if item.strip(" ")]


def item_keys(cell: str, separator: str) -> list[str]:
    """Return the keys of a cell's items."""
    return list(map(item_key, items_of(cell, separator)))


def item_sums(values: pd.Series, items: Sequence[str], separator: str, weights: Floats) -> Floats:
    """Return the weight of the rows that hold each item, in a conformed column of lists."""
    texts, sums = values.cat.categories, dict.fromkeys(map(item_key, items), 0.0)
    by_text = np.bincount(values.cat.codes.to_numpy(np.int64) + 1, weights, len(texts) + 1)[1:]
    for text, weight in zip(texts, by_text, strict=True):
        for key in set(item_keys(text, separator)):
            sums[key] += weight
    return np.array(list(sums.values()))


def list_separator(texts: Sequence[str]) -> str | None:
    """Return the mark between items, if a column's distinct `texts` are lists."""
    texts = sorted(texts)[:: 1 + len(texts) // _MOST_SAMPLED]
    separator = max(SEPARATORS[:-1], key=lambda mark: sum(mark in text for text in texts))
    if sum(separator in text for text in texts) < _FEWEST_LISTS:
        separator = " "
    lists = [item_keys(text, separator) for text in texts]
    if sum(len(items) > 1 for items in lists) < _FEWEST_LISTS:
        return None
    uses = Counter(item for items in lists for item in items)
    # Any phrase has spaces. But its words, unlike ticked answers, do not each stand alone too.
    alone = {items[0] for items in lists if len(items) == 1}
    are_codes = all(item.isdecimal() and item[0] != "0" for item in uses.keys() - {"0"})
    if separator == " " and not are_codes and len(alone) < _MOSTLY * len(uses):
        return None
    # In "Leeds, north" and "Smith, John", each part keeps to its own place.
    first, last = ({items[end] for items in lists if items} for end in (0, -1))
    moving = sum(uses[item] for item in first & last if uses[item] > 1)
    return separator if len(uses) < len(lists) and 2 * moving > uses.total() else None


def listed_codes(texts: pa.Array) -> Literal["surely", "perhaps"] | None:
    """Tell whether distinct texts such as "2,6" are lists of codes, and not decimals.

    A list has no code twice, and its later codes are also found first or alone.
    """
    if not pc.any(pc.match_substring(texts, ",")).as_py():
        return None
    cells = [text for text in texts[:_MOST_SAMPLED].to_pylist() if any(map(str.isdigit, text))]
    if not all(map(_CODES.fullmatch, cells)) or list_separator(cells) != ",":
        return None
    lists = [items_of(cell, ",") for cell in cells]
    later = {item for items in lists for item in items[1:]}
    is_known = len(later & {items[0] for items in lists}) >= _MOSTLY * len(later)
    if len(later) < 2 or not is_known or any(len(set(items)) < len(items) for items in lists):
        return None
    several = [items for items in lists if len(items) > 1]
    is_long = any(len(items) > 2 for items in lists)
    is_varied = len(several) >= _FEWEST_SURE_LISTS and len(later) > 2
    return "surely" if is_long or is_varied else "perhaps"
