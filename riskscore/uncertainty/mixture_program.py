"""The master's linear program.

It has three rows::

    maximise    gain @ parts
    subject to  sum(parts) <= 1,  cost @ parts <= room,  low <= share @ parts <= high,  parts >= 0

The last row seldom binds. Without it two columns suffice, and finding them is quicker than a call
of HiGHS.
"""

from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np

from riskscore.errors import SolverError, naming

_ROWS = np.arange(3, dtype=np.int32)
_OPTIONS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_ROUNDING = 1e-13


class Column(NamedTuple):
    """What a plan adds to the feasible plan's loss, distance and adverse share."""

    gain: float
    cost: float
    share: float


class Mixture(NamedTuple):
    """The optimum, the positive parts by column, and the prices of the last two rows."""

    gain: float
    parts: dict[int, float]
    cost_price: float
    share_price: float


class MixtureProgram:
    """The program, as columns are added. Its limits must allow the empty mixture."""

    def __init__(self, room: float, low: float, high: float) -> None:
        self._room, self._low, self._high = room, low, high
        self._columns: list[Column] = []
        self._passed = 0  # How many of them HiGHS holds.

    def clear(self) -> None:
        """Forget all the columns."""
        if self._passed:
            self._highs.deleteCols(self._passed, np.arange(self._passed, dtype=np.int32))
        self._columns, self._passed = [], 0

    def add(self, column: Column) -> None:
        """Add a column."""
        self._columns.append(column)

    def solve(self) -> Mixture:
        """Return the best mixture."""
        if not self._passed:
            pair = self._best_pair()
            share = sum(part * self._columns[k].share for k, part in pair.parts.items())
            if self._low - _ROUNDING <= share <= self._high + _ROUNDING:
                return pair
        return self._solve_on_highs()

    def _best_pair(self) -> Mixture:
        """Ignore the shares, and mix a column within the room with its steepest one beyond."""
        columns = [(-1, Column(0.0, 0.0, 0.0)), *enumerate(self._columns)]
        limit = self._room + _ROUNDING
        beyond = [(k, column) for k, column in columns if column.cost > limit]
        mixtures = []
        for index, (gain, cost, _) in columns:
            if cost <= limit:
                slopes = [((far.gain - gain) / (far.cost - cost), k) for k, far in beyond]
                slope, other = max([(0.0, -1), *slopes])
                spare = max(self._room - cost, 0.0)
                mixtures.append((gain + slope * spare, -slope, index, other, spare, cost))
        gain, slope, index, other, spare, cost = max(mixtures)
        part = spare / (self._columns[other].cost - cost) if slope else 0.0
        parts = {k: size for k, size in ((index, 1 - part), (other, part)) if k >= 0 and size > 0}
        return Mixture(gain, parts, -slope, 0.0)

    def _solve_on_highs(self) -> Mixture:
        program = self._highs
        for gain, cost, share in self._columns[self._passed :]:
            program.addCol(-gain, 0.0, np.inf, 3, _ROWS, np.array([1.0, cost, share]))
        self._passed = len(self._columns)
        program.run()
        if program.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            program.clearSolver()
            program.run()
        solution = program.getSolution()
        if not solution.value_valid or not solution.dual_valid:
            raise SolverError(naming("HiGHS failed on the worst-case weights. Try {epsilon:None}."))
        parts = {k: part for k, part in enumerate(solution.col_value) if part > 0}
        _, cost_price, share_price = solution.row_dual
        return Mixture(-program.getObjectiveValue(), parts, max(-cost_price, 0.0), share_price)

    @cached_property
    def _highs(self) -> highspy.Highs:
        program = highspy.Highs()
        program.silent()
        for option, value in _OPTIONS.items():
            program.setOptionValue(option, value)
        for bounds in ((-np.inf, 1.0), (-np.inf, self._room), (self._low, self._high)):
            program.addRow(*bounds, 0, _ROWS[:0], np.zeros(0))
        return program
