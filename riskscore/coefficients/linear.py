"""Linear Pyomo rows as matrices, and small mixed-integer programs over them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import highspy
import numpy as np
from pyomo.core import Block, Constraint
from pyomo.core.base.var import VarData
from scipy import sparse

from riskscore._utils.stopping import Stopped, current_clock
from riskscore._utils.types import Bools, Floats
from riskscore.coefficients.affine import Reader, Rows
from riskscore.errors import InputError, SolverError

_MOST_NODES = 50  # An equality with real factors can need millions, and any near solution will do.
# Even a fit that has been stopped needs a model, so HiGHS always gets this long.
_SECONDS_TO_IMPROVE, _SECONDS_TO_FIND = 0.1, 1.0


@dataclass(frozen=True)
class LinearSystem:
    """`matrix @ x <= limit` and `lower <= x <= upper`, with `x` whole where `integer` says."""

    matrix: sparse.csr_array
    limit: Floats
    lower: Floats
    upper: Floats
    integer: Bools

    @classmethod
    def of(cls, block: Block, leading: Iterable[VarData]) -> "LinearSystem":
        """Compile a block's constraints. The `leading` variables come first, used or not."""
        return cls.read_by(Reader(leading), block)

    @classmethod
    def read_by(cls, reader: Reader, block: Block) -> "LinearSystem":
        """Do the same with a reader, which then knows the variable of each column."""
        rows = Rows()
        for row in block.component_data_objects(Constraint, active=True):
            columns, factors, constant = reader.read(row.body, row)
            for sign, side in ((1, row.ub), (-1, row.lb)):
                if side is not None:
                    rows.add(columns, [sign * each for each in factors], sign * (side - constant))
        variables, compiled = reader.variables, rows.affine(len(reader.variables))
        integer = np.array([variable.is_integer() for variable in variables], dtype=bool)
        for variable in compress(variables, ~integer):
            if not (variable.fixed or variable.is_continuous()):
                raise InputError(
                    f"The domain of {variable.name!r} has gaps, which a linear program cannot "
                    "state. Use an interval of real or whole numbers, and binary variables."
                )
        return cls(compiled.matrix, compiled.offset, *_bounds(variables), integer)

    def rows(self) -> Iterator[tuple[list[tuple[int, float]], float]]:
        """Yield each row's pairs of column and factor, with its limit."""
        matrix = self.matrix
        for row, limit in enumerate(self.limit.tolist()):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            pairs = zip(
                matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True
            )
            yield list(pairs), limit

    def within(self, lower: Floats, upper: Floats) -> "LinearSystem":
        """Narrow the bounds on the leading variables."""
        rest = (0, len(self.lower) - len(lower))
        return replace(
            self,
            lower=np.maximum(self.lower, np.pad(lower, rest, constant_values=-np.inf)),
            upper=np.minimum(self.upper, np.pad(upper, rest, constant_values=np.inf)),
        )

    def rescaled(self, factors: Floats) -> "LinearSystem":
        """Restate the system in the variables `factors * x`, with rows of moderate size."""
        matrix = sparse.csr_array(self.matrix @ sparse.diags_array(1 / factors))
        sizes = abs(matrix) @ (factors != 1).astype(float)
        sizes[sizes == 0] = 1.0
        rows = sparse.csr_array(sparse.diags_array(1 / sizes) @ matrix)
        bounds = self.lower * factors, self.upper * factors
        return LinearSystem(rows, self.limit / sizes, *bounds, self.integer)

    def solution(self) -> Floats | None:
        """Return any solution, or None if there is none."""
        return self.nearest(np.zeros(0), np.zeros(0))

    def nearest(
        self, target: Floats, importance: Floats, start: Floats | None = None
    ) -> Floats | None:
        """Return a solution whose leading variables are near `target`; None if there is none.

        Given a solution to `start` from, the work is limited. Without one, this raises `Stopped`
        if the fit is stopped before any is found.
        """
        size, count = len(self.lower), len(target)
        if (self.lower > self.upper).any() or not size:
            return None if size or (self.limit < 0).any() else np.zeros(0)
        picks, misses = sparse.eye_array(count, size), -sparse.eye_array(count)
        unused = sparse.csr_array((len(self.limit), count))
        blocks: list[list[Any]] = [[self.matrix, unused], [picks, misses], [-picks, misses]]
        matrix = sparse.csr_array(sparse.block_array(blocks))
        limit = np.concatenate([self.limit, target, -target])
        everything = np.arange(size + count, dtype=np.int32)

        program = highspy.Highs()
        program.silent()
        program.setOptionValue("mip_rel_gap", 0.05)
        program.setOptionValue("mip_feasibility_tolerance", 1e-9)
        program.addVars(size, self.lower, self.upper)
        program.addVars(count, np.zeros(count), np.full(count, np.inf))
        program.changeColsCost(count, everything[size:], importance)
        program.changeColsIntegrality(size, everything[:size], self.integer.astype(np.uint8))
        no_floor = np.full(len(limit), -np.inf)
        program.addRows(
            len(limit), no_floor, limit, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if start is not None:
            program.setOptionValue("mip_max_nodes", _MOST_NODES)
            values = np.append(start, np.abs(start[:count] - target))
            program.setSolution(size + count, everything, values)
        _run(program, _SECONDS_TO_FIND if start is None else _SECONDS_TO_IMPROVE)
        status, statuses = program.getModelStatus(), highspy.HighsModelStatus
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            return start
        if status in (statuses.kTimeLimit, statuses.kInterrupt, statuses.kSolutionLimit):
            if program.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                if start is None:
                    raise Stopped
                return start
        elif status != statuses.kOptimal:
            raise SolverError(f"HiGHS ended with {status} on the rules. Rescale or simplify them.")
        values = np.array(program.getSolution().col_value[:size])
        return np.where(self.integer, values.round() + 0.0, values)


def _run(program: Any, least_seconds: float) -> None:
    """Solve within the fit's time limit. The callback also lets Python handle Ctrl-C."""
    clock = current_clock()
    earliest = clock.seconds + least_seconds

    def check(event: Any) -> None:
        if clock.stop_reason and clock.seconds > earliest:
            event.interrupt()

    program.setOptionValue("time_limit", max(clock.seconds_left, least_seconds))
    program.cbMipInterrupt.subscribe(check)
    program.run()


def _bounds(variables: Sequence[VarData]) -> tuple[Floats, Floats]:
    pairs = [(each.value, each.value) if each.fixed else each.bounds for each in variables]
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
