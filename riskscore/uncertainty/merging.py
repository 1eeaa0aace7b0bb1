"""Find the distinct rows of a matrix, in an order that does not depend on the order given."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from riskscore.arrays import Floats, Ints


def distinct_rows(matrix: Floats) -> tuple[Ints, Ints]:
    """Return one row number for each distinct row, and the group that every row falls in."""
    odd_numbers, direction = _mixers(matrix.shape[1])
    bits = (matrix + 0.0).view(np.uint64)  # Adding zero turns -0.0 into 0.0.
    bits ^= bits >> np.uint64(31)
    hashes, group = np.unique(bits @ odd_numbers, return_inverse=True)
    first = np.empty(len(hashes), dtype=np.int64)
    first[group] = np.arange(len(matrix))
    if len(first) < len(matrix) and not np.array_equal(bits[first[group]], bits):
        _, first, group = np.unique(matrix, axis=0, return_index=True, return_inverse=True)

    # Unlike the hash, a projection keeps its order when the values change in their last bit.
    order = np.argsort(matrix[first] @ direction, kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return first[order], rank[group.ravel()]


@cache
def _mixers(columns: int) -> tuple[NDArray[np.uint64], Floats]:
    odd_numbers = np.random.default_rng(0).integers(2**64, size=columns, dtype=np.uint64)
    return odd_numbers | np.uint64(1), np.random.default_rng(1).uniform(1, 2, size=columns)
