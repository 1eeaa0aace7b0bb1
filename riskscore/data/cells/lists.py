"""Cells that hold several items: "asthma, diabetes"."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.data.cells.meaning import level_key

SEPARATORS = ",;|"
_FEWEST_LISTS = 3
_MOST_SAMPLED = 5_000


def item_key(text: str) -> str:
    """Return the form in which items compare: in any case, and without spaces."""
    return level_key(text).replace(" ", "")


def items_of(cell: str, separator: str) -> list[str]:
    """Return the items of a cell."""
    return [item.strip(" ") for item in cell.split(separator) if item.strip(" ")]


def item_sums(values: pd.Series, items: Sequence[str], separator: str, weights: Floats) -> Floats:
    """Return the weight of the rows that hold each item, in a conformed column of lists."""
    texts, sums = values.cat.categories, dict.fromkeys(map(item_key, items), 0.0)
    by_text = np.bincount(values.cat.codes.to_numpy(np.int64) + 1, weights, len(texts) + 1)[1:]
    for text, weight in zip(texts, by_text, strict=True):
        for key in set(items_of(item_key(text), separator)):
            sums[key] += weight
    return np.array(list(sums.values()))


def list_separator(texts: Sequence[str]) -> str | None:
    """Return the mark between items, if a column's distinct `texts` are lists."""
    texts = sorted(texts)[:: 1 + len(texts) // _MOST_SAMPLED]
    separator = max(SEPARATORS, key=lambda mark: sum(mark in text for text in texts))
    lists = [list(map(item_key, items_of(text, separator))) for text in texts]
    if sum(len(items) > 1 for items in lists) < _FEWEST_LISTS:
        return None
    uses = Counter(item for items in lists for item in items)
    # In "Leeds, north" and "Smith, John", each part keeps to its own place.
    first, last = ({items[end] for items in lists if items} for end in (0, -1))
    moving = sum(uses[item] for item in first & last if uses[item] > 1)
    return separator if len(uses) < len(lists) and 2 * moving > uses.total() else None
