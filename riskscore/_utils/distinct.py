"""Find the distinct rows of a matrix, in an order that does not depend on the order given."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskscore._utils.types import Bools, Floats, Ints


def distinct_rows(*blocks: Floats | Bools) -> tuple[Ints, Ints]:
    """Return one row number for each distinct row, and the group that every row falls in.

    The blocks are matrices, or single columns, that stand side by side.
    """
    columns = [column for block in blocks for column in np.atleast_2d(block.T)]
    return distinct_rows_by(np.zeros(len(blocks[0])), columns, projection_factors(len(columns)))


def distinct_rows_by(
    projection: Floats,
    columns: Sequence[NDArray[Any]],
    factors: Floats,
    also_compared: Sequence[NDArray[Any]] = (),
) -> tuple[Ints, Ints]:
    """Do the same, where a `projection` has been begun on the columns that are `also_compared`."""
    # Unlike a hash, a projection keeps its order when the values change in their last bit.
    rows, term = len(projection), np.empty(len(projection))
    for column, factor in zip(columns, factors.tolist(), strict=True):
        projection += np.multiply(column, factor, out=term)
    keys, group = _ranks(projection)
    first = np.empty(len(keys), dtype=np.int64)
    first[group] = np.arange(rows)

    repeats = np.flatnonzero(first[group] != np.arange(rows))
    originals, columns = first[group[repeats]], [*also_compared, *columns]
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
def projection_factors(columns: int) -> Floats:
    """Return arbitrary factors, whose sum over a row's values tells it from other rows."""
    return np.random.default_rng(0).uniform(1, 2, size=columns)
