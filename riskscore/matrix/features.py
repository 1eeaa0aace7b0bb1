"""The one type that holds the lines' values, whether they are ticks or numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from riskscore._utils.blocks import row_blocks
from riskscore._utils.distinct import distinct_rows_by, projection_factors
from riskscore._utils.types import Bools, Codes, Floats, Ints, Singles
from riskscore.matrix.coding import MOST_CODES, Coder

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_PER_UNIT = -1


@dataclass(frozen=True, eq=False)
class FeatureMatrix:
    """A matrix of shape (rows, lines) that multiplies with ``@``, as an array would.

    Yes/no lines are held in blocks, at one byte a row for a whole block. A weighted sum over the
    rows is then a histogram of the codes, and a Hessian is made from their two-way tables.

    Attributes
    ----------
    codes, sizes : (blocks, rows) and (blocks,)
        Each row's code in each block, and how many codes the block has.
    block, values : (lines,) and (lines, `MOST_CODES`)
        A coded line's block, and its value at each code. The block of a line per unit is -1.
    numbers : (lines per unit, rows)
        The values of those lines, in their order.
    """

    codes: Codes
    sizes: Ints
    block: Ints
    values: Floats
    numbers: NDArray[np.floating[Any]]

    __array_ufunc__ = None  # So that NumPy leaves `weights @ matrix` to this class.

    @classmethod
    def of_lines(cls, lines: Iterable[Floats | Bools], rows: int) -> "FeatureMatrix":
        """Code each line that is given as ticks, and keep the others as numbers."""
        coder, numbers, blocks = Coder(), [], []
        for own in lines:
            if own.dtype == bool:
                blocks.append(coder.add(np.require(own, bool, ("C", "W"))))
            else:
                blocks.append(_PER_UNIT)
                numbers.append(own)
        block, values = np.array(blocks, dtype=np.int64), np.zeros((len(blocks), MOST_CODES))
        values[block != _PER_UNIT] = coder.ticks_by_code()
        return cls(
            np.array(coder.blocks, dtype=np.uint8).reshape(len(coder.blocks), rows),
            np.array(coder.sizes, dtype=np.int64),
            block,
            values,
            np.array(numbers, dtype=np.float64).reshape(len(numbers), rows),
        )

    @classmethod
    def of(cls, array: "Floats | Bools | FeatureMatrix") -> "FeatureMatrix":
        """Hold all the columns of an array as numbers."""
        if isinstance(array, FeatureMatrix):
            return array
        rows, lines = array.shape
        no_codes = np.zeros((0, rows), dtype=np.uint8), np.zeros(0, dtype=np.int64)
        numbers = np.ascontiguousarray(array.T, dtype=np.float64)
        return cls(*no_codes, np.full(lines, _PER_UNIT), np.zeros((lines, MOST_CODES)), numbers)

    def __len__(self) -> int:
        return int(self.numbers.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of lines."""
        return len(self), len(self.block)

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self) * len(self.block)

    @cached_property
    def per_unit(self) -> Ints:
        """The lines that are held as numbers."""
        return np.flatnonzero(self.block == _PER_UNIT)

    def toarray(self) -> Floats:
        """Return every cell, at eight bytes each. Take few rows or pick few lines first."""
        if not len(self.codes):
            return self.numbers.astype(np.float64).T
        by_line = np.empty(self.shape[::-1])
        by_line[self.per_unit] = self.numbers
        for line in np.flatnonzero(self.block != _PER_UNIT).tolist():
            self.values[line].take(self.codes[self.block[line]], out=by_line[line], mode="clip")
        return by_line.T

    def sample(self) -> Floats:
        """Return up to 64 evenly spaced rows, as an array."""
        return self.take(slice(None, None, 1 + len(self) // 64)).toarray()

    def take(self, rows: Ints | slice) -> "FeatureMatrix":
        """Return some of the rows."""
        rows = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
        codes, numbers = self.codes.take(rows, 1), self.numbers.take(rows, 1)
        return FeatureMatrix(codes, self.sizes, self.block, self.values, numbers)

    def pick(self, lines: Ints) -> "FeatureMatrix":
        """Return some of the lines."""
        block = self.block[lines]
        is_coded = block != _PER_UNIT
        used = np.flatnonzero(np.bincount(block[is_coded]))
        block[is_coded] = used.searchsorted(block[is_coded])
        numbers = self.numbers[self.per_unit.searchsorted(lines[~is_coded])]
        return FeatureMatrix(self.codes[used], self.sizes[used], block, self.values[lines], numbers)

    def columns(self, lines: Ints) -> Floats:
        """Return some lines as an array, of shape (lines, rows)."""
        if not len(self.codes):
            return self.numbers[lines].astype(np.float64, copy=False)
        return self.pick(lines).toarray().T

    def less(self, centre: Floats) -> "FeatureMatrix":
        """Take a number off each line."""
        numbers = self.numbers - centre[self.per_unit, None]
        return replace(self, values=self.values - centre[:, None], numbers=numbers)

    def times(self, factors: Floats) -> "FeatureMatrix":
        """Multiply each line by a number."""
        numbers = self.numbers * factors[self.per_unit, None]
        return replace(self, values=self.values * factors[:, None], numbers=numbers)

    def with_numbers(self, numbers: Floats | Singles) -> "FeatureMatrix":
        """Replace the lines per unit. Any further rows of `numbers` become new lines at the end."""
        more = len(numbers) - len(self.numbers)
        block = np.concatenate([self.block, np.full(more, _PER_UNIT)])
        values = np.concatenate([self.values, np.zeros((more, MOST_CODES))])
        return FeatureMatrix(self.codes, self.sizes, block, values, numbers)

    def with_constant(self) -> "FeatureMatrix":
        """Add a line of ones at the end, for an intercept."""
        if not len(self.codes):
            return self.with_numbers(np.concatenate([self.numbers, np.ones((1, len(self)))]))
        values = np.concatenate([self.values, np.ones((1, MOST_CODES))])
        return replace(self, block=np.append(self.block, 0), values=values)

    def ends(self) -> tuple[Floats, Floats]:
        """Return limits on each line's values: the least and greatest, if every code has a row."""
        if not len(self.codes):
            return self.numbers.min(axis=1).astype(float), self.numbers.max(axis=1).astype(float)
        is_code = np.arange(MOST_CODES) < np.append(self.sizes, 1)[self.block, None]
        low = self.values.min(axis=1, where=is_code, initial=np.inf)
        high = self.values.max(axis=1, where=is_code, initial=-np.inf)
        low[self.per_unit], high[self.per_unit] = self.numbers.min(axis=1), self.numbers.max(axis=1)
        return low, high

    def distinct_rows(self, *others: Floats | Ints | Bools) -> tuple[Ints, Ints]:
        """Return one row number for each distinct row, and each row's group.

        Rows must agree on the `others` too. The order rests on the values, and not on the coding.
        After `pick`, rows that differ only on the lines left out may stay apart.
        """
        lines = self.shape[1]
        factors = projection_factors(lines + len(others))
        keys, columns = self._coded_totals(factors[:lines]), [*self.numbers, *others]
        own = np.concatenate([factors[self.per_unit], factors[lines:]])
        return distinct_rows_by(keys, columns, own, also_compared=list(self.codes))

    def __matmul__(self, coefficients: Floats) -> Floats:
        """Return each row's total."""
        own, numbers = coefficients, self.numbers
        if len(self.codes):
            own = coefficients[self.per_unit]
        if len(own) > 8 and 3 * np.count_nonzero(own) < len(own):  # Picking lines copies them.
            own, numbers = own[own != 0], numbers[own != 0]
        if not len(self.codes):
            return np.asarray(own @ numbers)
        totals = self._coded_totals(coefficients)
        return np.add(totals, own @ numbers, out=totals) if len(own) else totals

    def __rmatmul__(self, weights: Floats | Singles) -> Floats:
        """Return each line's weighted sum, for one weighting or for a matrix with one a row."""
        if not len(self.codes):
            return np.asarray(weights @ self.numbers.T)
        sums = self._coded_sums(weights)
        sums[..., self.per_unit] = weights @ self.numbers.T
        return sums

    def square_sums(self, weights: Floats) -> Floats:
        """Return the weighted sum of each line's squares."""
        sums = replace(self, values=self.values**2)._coded_sums(weights)
        sums[self.per_unit] = np.einsum("ij,ij,j->i", self.numbers, self.numbers, weights)
        return sums

    def group_sums(self, weights: Floats, group: Ints, groups: int) -> Floats:
        """Return each line's weighted sum within each group of rows: (groups, lines)."""
        from riskscore.matrix.kernels import add_grouped_histograms

        histograms = np.zeros((self._starts[-1], groups))
        add_grouped_histograms(self.codes, self._starts, weights, group, histograms)
        sums: Floats = self._decoder @ histograms
        for line, own in zip(self.per_unit, self.numbers, strict=True):
            sums[line] = np.bincount(group, weights * own, groups)
        return sums.T

    def gram(self, weights: Floats) -> Floats:
        """Return the weighted sum of the products of each two lines, as a Hessian needs."""
        of_numbers = _gram(self.numbers, weights)
        if not len(self.codes):
            return of_numbers
        from riskscore.matrix.kernels import add_two_way_tables

        tables = np.zeros((self._starts[-1],) * 2)
        add_two_way_tables(self.codes, self._starts, weights, tables)
        tables.flat[:: len(tables) + 1] /= 2  # The transpose below brings the other half.
        half = np.asarray(self._decoder @ np.asarray(self._decoder @ tables).T)
        if len(self.numbers):
            half[self.per_unit] = self._coded_sums(self.numbers * weights)
            half[np.ix_(self.per_unit, self.per_unit)] = of_numbers / 2
        return np.asarray(half + half.T)

    def _coded_totals(self, coefficients: Floats) -> Floats:
        totals = np.zeros(len(self))
        if len(self.codes):
            from riskscore.matrix.kernels import add_entries

            add_entries(self.codes, self._starts, self._encoder @ coefficients, totals)
        return totals

    def _coded_sums(self, weights: NDArray[np.floating[Any]]) -> Floats:
        """Return the weighted sums of the coded lines, and zero for the others."""
        shape = (*weights.shape[:-1], self.shape[1])
        if not len(self.codes):
            return np.zeros(shape)
        from riskscore.matrix.kernels import add_histograms

        by_row = np.ascontiguousarray(np.atleast_2d(weights).T, dtype=np.float64)
        histograms = np.zeros((self._starts[-1], by_row.shape[1]))
        add_histograms(self.codes, self._starts, by_row, histograms)
        return np.asarray(self._decoder @ histograms).T.reshape(shape)

    @cached_property
    def _starts(self) -> Ints:
        return np.append(0, self.sizes.cumsum())

    @cached_property
    def _decoder(self) -> "csr_array[np.float64]":
        """The value of each line at each code of each block: (lines, all codes)."""
        from scipy.sparse import csr_array

        is_code = np.arange(MOST_CODES) < np.append(self.sizes, 0)[self.block, None]
        line, code = np.nonzero(is_code & (self.values != 0))
        ends = np.searchsorted(line, np.arange(self.shape[1] + 1))
        entries = self.values[line, code], self._starts[self.block[line]] + code, ends
        return csr_array(entries, shape=(self.shape[1], int(self._starts[-1])))

    @cached_property
    def _encoder(self) -> Any:
        return self._decoder.T


def _gram(numbers: NDArray[np.floating[Any]], weights: Floats) -> Floats:
    gram = np.zeros((len(numbers),) * 2)
    for rows in row_blocks(numbers.T) if len(numbers) else ():
        scaled = numbers[:, rows] * np.sqrt(np.abs(weights[rows]))
        gram += scaled @ scaled.T
        if weights[rows].min() < 0:  # Doubly robust weights can be negative.
            negative = scaled[:, weights[rows] < 0]
            gram -= 2 * negative @ negative.T
    return gram
