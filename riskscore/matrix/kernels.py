"""Compiled loops over codes, which have the shape (blocks, rows).

Tables have an entry for each code of each block. Those of a block begin at its place in `starts`.
"""

import numpy as np

from riskscore._utils.compiled import kernel
from riskscore._utils.types import Bools, Codes, Floats, Ints

_CHUNK = 512  # Rows whose codes stay in the fastest cache.


@kernel
def sides_of_codes(codes: Codes, ticks: Bools) -> tuple[int, int]:
    """Return, as sets of bits, the codes of one block that have a ticked row, and another row."""
    ticked = unticked = np.uint32(0)
    for row in range(len(codes)):
        ticked |= np.uint32(np.uint32(ticks[row]) << np.uint32(codes[row]))
        unticked |= np.uint32(np.uint32(not ticks[row]) << np.uint32(codes[row]))
    return int(ticked), int(unticked)


@kernel
def move_ticked(codes: Codes, ticks: Bools, old: int, new: int) -> None:
    """Give a new code to the ticked rows that have the old one."""
    source, step = np.uint8(old), np.uint8(new - old)
    for row in range(len(codes)):  # With no branch, many rows are taken at once.
        codes[row] += step * np.uint8(ticks[row]) * np.uint8(codes[row] == source)


@kernel
def add_entries(codes: Codes, starts: Ints, table: Floats, totals: Floats) -> None:
    """Add to each row's total the table's entry for each of its codes."""
    for block in range(len(codes)):
        own, entries = codes[block], table[starts[block] : starts[block + 1]]
        if entries.any():
            for row in range(len(own)):
                totals[row] += entries[own[row]]


@kernel
def add_histograms(codes: Codes, starts: Ints, weights: Floats, sums: Floats) -> None:
    """Add up several weightings, of shape (rows, weightings), by code."""
    for block in range(len(codes)):
        own, table = codes[block], sums[starts[block] :]
        if weights.shape[1] == 1:  # An inner loop of one step would take most of the time.
            for row in range(len(own)):
                table[own[row], 0] += weights[row, 0]
            continue
        for row in range(len(own)):
            for weighting in range(weights.shape[1]):
                table[own[row], weighting] += weights[row, weighting]


@kernel
def add_grouped_histograms(
    codes: Codes, starts: Ints, weights: Floats, group: Ints, sums: Floats
) -> None:
    """Add up one weighting by code and by group."""
    for block in range(len(codes)):
        own, table = codes[block], sums[starts[block] :]
        for row in range(len(own)):
            table[own[row], np.uint64(group[row])] += weights[row]  # Unsigned, it needs no check.


@kernel
def add_two_way_tables(codes: Codes, starts: Ints, weights: Floats, sums: Floats) -> None:
    """Add up the weights by each pair of codes, in the lower triangle of `sums`."""
    blocks, rows = codes.shape
    places = np.empty((_CHUNK, blocks), np.uint32)
    for begin in range(0, rows, _CHUNK):
        count = min(_CHUNK, rows - begin)
        for block in range(blocks):
            for row in range(count):
                places[row, block] = starts[block] + codes[block, begin + row]
        for block in range(blocks):
            for row in range(count):
                own, weight = places[row, block], weights[begin + row]
                for other in range(block + 1):
                    sums[own, places[row, other]] += weight
