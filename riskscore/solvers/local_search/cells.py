"""Rows that have the same outcome, and the same values on some lines."""

from typing import NamedTuple

import numpy as np

from riskscore._utils.types import Codes, Floats, Ints
from riskscore.solvers.local_search.kernels import Groups, Table, group_rows, weigh_groups


class Cells(NamedTuple):
    """A table pooled by its outcome and some lines.

    Attributes
    ----------
    first, adverse, mass : (cells,)
        A row with each cell's values, the cell's outcome, and its weight, which is not zero.
    of_row : (rows,)
        Each row's cell. That of a row with no weight is arbitrary.
    """

    first: Ints
    adverse: Codes
    mass: Floats
    of_row: Ints

    @classmethod
    def of(cls, table: Table, lines: Ints, weights: Floats, groups: Groups) -> "Cells":
        """Pool the rows of a table."""
        support = np.zeros(len(table.source))
        support[lines] = 1.0
        _, count = group_rows(table, support, False, groups)
        weigh_groups(table, weights, count, groups)
        adverse, group = np.nonzero(groups.mass[:, :count])
        cell = np.zeros(2 * groups.slot[count - 1] + 2, dtype=np.int64)
        cell[2 * groups.slot[group] + adverse] = np.arange(len(group))
        of_row = cell.take(2 * groups.slot_of_row + table.adverse)
        return cls(
            groups.first[group], adverse.astype(np.uint8), groups.mass[adverse, group], of_row
        )
