"""Keys that sort columns by their ties to the outcome and the treatment, in any units."""

import math
from collections.abc import Iterable

import numpy as np

from riskscore._utils.types import Bools, Floats
from riskscore.data.columns.schema import ColumnSchema, Conformed
from riskscore.data.study.matrices import standardized

Key = tuple[float, ...]


class ColumnKeys:
    """A key has a standardised column's sums over the adverse rows and over the untreated."""

    def __init__(self, frequency: Floats, adverse: Bools, untreated: Bools) -> None:
        self._frequency, shares = frequency, frequency / frequency.sum()
        self._shares = np.array([shares, shares * adverse, shares * untreated])
        self._totals = self._shares.sum(axis=1)

    def of_table(self, frame: Conformed, schema: Iterable[ColumnSchema]) -> dict[str, Key]:
        """Return the key of each column."""
        keys = {}
        for column in schema:
            values = frame[column.name]
            numbers = np.asarray(values if column.kind in ("number", "flag") else values.cat.codes)
            if column.kind == "flag" and not column.had_missing:
                keys[column.name] = self._of_flags(numbers.astype(float))
            else:
                filled = np.nan_to_num(numbers.astype(float), copy=False, nan=column.low or 0.0)
                keys[column.name] = self.of_numbers(filled)
        return keys

    def of_numbers(self, numbers: Floats) -> Key:
        """Return the key of any numbers."""
        return _rounded(self._shares[1:] @ standardized(numbers[:, None], self._frequency)[:, 0])

    def _of_flags(self, flags: Floats) -> Key:
        """Return the same in one pass, as a table that came already cut has very many flags."""
        sums = self._shares @ flags
        variance = sums[0] * (1 - sums[0])
        spread = math.sqrt(variance) if variance > 1e-12 else math.inf
        return _rounded((sums - sums[0] * self._totals)[1:] / spread)


def _rounded(sums: Floats) -> Key:
    return tuple(-round(abs(total), 9) for total in sums.tolist())
