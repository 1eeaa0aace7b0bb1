"""Regression trees on binned predictors, for boosting and for a forest.

A validation grows ten thousand small trees. scikit-learn's take ten times as long at this size,
as each fit bins or sorts its rows anew and each node passes through Python. Splitting on
histograms, and bundling flags that exclude each other, follow LightGBM. That library itself needs
an OpenMP runtime that macOS lacks.
"""

from typing import NamedTuple

import numpy as np

from riskscore._utils.compiled import kernel
from riskscore._utils.types import Bools, Codes, Floats, Ints
from riskscore.objectives.regret.bins import MOST_BINS, Bins

_LEAST_GAIN = 1e-9  # Rounding error should not choose between two splits.
_CHUNK = 256


class Growth(NamedTuple):
    """The limits on a tree, the share of the columns that a node tries, and a leaf's ridge."""

    most_depth: int
    fewest_rows: int
    column_share: float
    ridge: float


class Tree(NamedTuple):
    """A row goes from a node to its `child`, or to the next if `right` has the bit of its code.

    A leaf is its own child.
    """

    column: Ints
    right: Ints
    child: Ints
    value: Floats

    @classmethod
    def grown(
        cls,
        bins: Bins,
        codes: Codes,
        rows: Ints,
        sums: Floats,
        weights: Floats,
        growth: Growth,
        seed: int,
    ) -> "Tree":
        """Fit `sums / weights` on some rows, by weighted least squares."""
        most = min(2 * len(rows) + 1, 2 ** (growth.most_depth + 1))
        column, right = np.zeros((2, most), dtype=np.int64)
        tree = cls(column, right, np.arange(most), np.zeros(most))
        known = codes, bins.sizes, bins.is_ordered, rows.copy(), sums, weights
        count = _grow(*known, growth, seed, tree)
        return cls(tree.column[:count], tree.right[:count], tree.child[:count], tree.value[:count])

    def predict(self, codes: Codes) -> Floats:
        """Return the value of each row's leaf."""
        values = np.empty(codes.shape[1])
        _descend(self, codes, values)
        return values


@kernel
def _descend(tree: Tree, codes: Codes, values: Floats) -> None:
    """Take many rows down a level at a time, so that none waits for another's memory."""
    column, right, child, value = tree
    rows, nodes = np.empty(_CHUNK, np.uint64), np.empty(_CHUNK, np.uint64)
    if not child[0]:
        values.fill(value[0])
        return
    for begin in range(0, len(values), _CHUNK):
        count = min(_CHUNK, len(values) - begin)
        for place in range(count):
            rows[place], nodes[place] = begin + place, 0
        while count:
            left = 0  # The rows that have not reached a leaf are moved to the front.
            for place in range(count):
                row, node = rows[place], nodes[place]
                code = codes[np.uint64(column[node]), row]
                node = np.uint64(child[node] + (right[node] >> code & 1))
                values[row], rows[np.uint64(left)], nodes[np.uint64(left)] = value[node], row, node
                left += right[node] != 0
            count = left


@kernel
def _grow(
    codes: Codes,
    sizes: Ints,
    is_ordered: Bools,
    rows: Ints,
    sums: Floats,
    weights: Floats,
    growth: Growth,
    seed: int,
    tree: Tree,
) -> int:
    """Split nodes in the order in which they are made, and return their number."""
    spans = np.empty((len(tree.value), 3), np.int64)  # A node's part of `rows`, and its depth.
    spans[0, 0], spans[0, 1], spans[0, 2] = 0, len(rows), 0
    columns, histogram = np.arange(len(sizes)), np.zeros((MOST_BINS, 3))
    tries, node, count = max(int(growth.column_share * len(sizes) + 0.5), 1), 0, 1
    while node < count:
        begin, end, depth = spans[node, 0], spans[node, 1], spans[node, 2]
        own, total, weight = rows[begin:end], 0.0, 0.0
        for row in own:
            total += sums[row]
            weight += weights[row]
        tree.value[node], best = total / (weight + growth.ridge), _LEAST_GAIN
        is_pure = total == 0 or total == weight
        may_split = depth < growth.most_depth and len(own) >= 2 * growth.fewest_rows and not is_pure
        for tried in range(len(columns) * may_split):
            if tried >= tries and tree.right[node]:
                break
            seed = seed * 6364136223846793005 + 1442695040888963407  # Knuth's generator.
            drawn = tried + (seed >> 33 & 0x3FFFFFFF) % (len(columns) - tried)
            column = columns[drawn]
            columns[drawn], columns[tried] = columns[tried], column
            for row in own:
                place = np.uint64(row)
                code = codes[column, place]
                histogram[code, 0] += sums[place]
                histogram[code, 1] += weights[place]
                histogram[code, 2] += 1
            whole = total, weight, float(len(own))
            gain, right = _best_split(histogram, sizes[column], is_ordered[column], whole, growth)
            if gain > best:
                best, tree.column[node], tree.right[node] = gain + _LEAST_GAIN, column, right
        if tree.right[node]:
            middle = begin + _partition(own, codes[tree.column[node]], tree.right[node])
            spans[count, 0], spans[count, 1], spans[count, 2] = begin, middle, depth + 1
            spans[count + 1, 0], spans[count + 1, 1], spans[count + 1, 2] = middle, end, depth + 1
            tree.child[node] = count
            count += 2
        node += 1
    return count


@kernel
def _best_split(
    histogram: Floats,
    size: int,
    is_ordered: bool,
    whole: tuple[float, float, float],
    growth: Growth,
) -> tuple[float, int]:
    """Return the best gain and the codes that go right, and clear the histogram."""
    total, weight, rows = whole
    best, best_code, ridge = -np.inf, 0, growth.ridge
    own_total = own_weight = own_rows = 0.0
    for code in range(size):
        if histogram[code, 2]:
            own_total = own_total * is_ordered + histogram[code, 0]
            own_weight = own_weight * is_ordered + histogram[code, 1]
            own_rows = own_rows * is_ordered + histogram[code, 2]
            histogram[code, 0] = histogram[code, 1] = histogram[code, 2] = 0.0
            if min(own_rows, rows - own_rows) >= growth.fewest_rows:
                fit = own_total**2 / (own_weight + ridge)
                fit += (total - own_total) ** 2 / max(weight - own_weight + ridge, _LEAST_GAIN)
                if fit > best + _LEAST_GAIN:
                    best, best_code = fit, code
    return best - total**2 / (weight + ridge), -2 << best_code if is_ordered else 1 << best_code


@kernel
def _partition(rows: Ints, codes: Codes, right: int) -> int:
    """Put the rows that go left first, and return their number."""
    left = 0
    for place in range(len(rows)):
        row = rows[place]
        rows[place], rows[left] = rows[left], row
        left += 1 - (right >> codes[row] & 1)
    return left
