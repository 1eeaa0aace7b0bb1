"""Find the distinct rows of a matrix, in an order that does not depend on the order given."""

from functools import cache

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints


def distinct_rows(*blocks: Floats | Bools) -> tuple[Ints, Ints]:
    """Return one row number for each distinct row, and the group that every row falls in.

    The blocks are matrices, or single columns, that stand side by side.
    """
    columns = [column for block in blocks for column in np.atleast_2d(block.T)]
    rows = len(blocks[0])
    # Unlike a hash, a projection keeps its order when the values change in their last bit.
    projection, term = np.zeros(rows), np.empty(rows)
    for column, factor in zip(columns, _factors(len(columns)), strict=True):
        projection += np.multiply(column, factor, out=term)
    keys, group = _ranks(projection)
    first = np.empty(len(keys), dtype=np.int64)
    first[group] = np.arange(rows)

    repeats = np.flatnonzero(first[group] != np.arange(rows))
    originals = first[group[repeats]]
    if any((column[repeats] != column[originals]).any() for column in columns):
        matrix = np.column_stack(columns) + 0.0  # Adding zero turns -0.0 into 0.0.
        _, first, group = np.unique(matrix, axis=0, return_index=True, return_inverse=True)
    return first, group.ravel()


def _ranks(values: Floats) -> tuple[Floats, Ints]:
    """Return the distinct values in order, and each value's place. Hashing is faster for few."""
    sample = values[:: 1 + len(values) // 256].tolist()
    if 2 * len(set(sample)) > len(sample):
        return np.unique(values, return_inverse=True)
    places, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    return distinct, places.astype(np.int64, copy=False)


@cache
def _factors(columns: int) -> list[float]:
    factors: list[float] = np.random.default_rng(0).uniform(1, 2, size=columns).tolist()
    return factors
