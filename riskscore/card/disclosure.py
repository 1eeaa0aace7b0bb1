"""Keeping small counts, and all that would give them away, out of what is published."""

import numpy as np
from numpy.typing import ArrayLike

from riskscore._utils.types import Bools, Ints

# As in the cell size policy of the US Centers for Medicare & Medicaid Services.
SMALLEST_COUNT = 11


def count_text(count: int) -> str:
    """Return a count of people, unless it is so small that it could point to one of them."""
    return f"{count:,}" if count >= SMALLEST_COUNT else f"<{SMALLEST_COUNT}"


def hidden_cells(*counts: ArrayLike, may_be_zero: bool = False) -> Bools:
    """Mark the cells to hide, where each of some kinds of count has a known total.

    A cell is hidden if any of its counts is small. So are the smallest others, until the hidden
    ones add up to counts that are not small, or subtraction would give them away.
    """
    table = np.array(counts)

    def is_small(numbers: Ints) -> Bools:
        return np.asarray(
            ((numbers < SMALLEST_COUNT) & ((numbers > 0) | (not may_be_zero))).any(axis=0)
        )

    hidden = is_small(table)
    for cell in np.argsort(np.where(table.any(axis=0), table.sum(axis=0), np.inf), kind="stable"):
        if not (hidden.any() and is_small(table @ hidden)):
            break
        hidden[cell] = True
    return hidden


def pools(*counts: ArrayLike) -> Ints:
    """Join neighbouring cells until none of a pool's counts is small. Return each cell's pool.

    What is left at the end joins the last pool, which is the only one if all the counts are small.
    """
    table = np.array(counts).T
    pool, sums, number = np.zeros(len(table), dtype=np.int64), np.zeros(len(counts)), 0
    for cell, own in enumerate(table):
        pool[cell], sums = number, sums + own
        if (sums >= SMALLEST_COUNT).all():
            number, sums = number + 1, 0 * sums
    return np.minimum(pool, max(number - 1, 0))
