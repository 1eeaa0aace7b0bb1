"""How much the local search tries. It follows from the problem's size, so fits repeat exactly."""

from dataclasses import dataclass

from riskscore.formulation.problem import Problem

# A call of the oracle costs time in proportion to the rows, and a flow costs more than a sort.
_ROWS_TIMES_CALLS_BY_FLOW = 600_000
_ROWS_TIMES_CALLS_BY_SORTING = 4_000_000
_FEWEST_CALLS = 120  # With fewer, a descent ends before its local optimum.
_MOST_CALLS = 600  # Small problems have converged by then.
_CALLS_WITH_FIXED_WEIGHTS = 10_000  # Each is only a dot product.
_MOST_CELLS_FOR_WIDE_BEAM = 4_000_000
_MOST_ROWS_FOR_MANY_MOVES = 20_000


@dataclass(frozen=True)
class Budget:
    """The beam's `width`, the `moves` from each choice, the `restarts`, and oracle `calls`."""

    width: int
    moves: int
    restarts: int
    calls: int

    @classmethod
    def for_problem(cls, problem: Problem) -> "Budget":
        """Spend fewer steps where each step costs more."""
        rows, lines = problem.matrix.shape
        is_small = rows * lines < _MOST_CELLS_FOR_WIDE_BEAM
        if problem.uncertainty.is_single_point:  # Moves are then ranked well, so few are needed.
            return cls(8 if is_small else 4, moves=50, restarts=6, calls=_CALLS_WITH_FIXED_WEIGHTS)
        by_flow = problem.uncertainty.transport is not None
        affordable = (
            _ROWS_TIMES_CALLS_BY_FLOW if by_flow else _ROWS_TIMES_CALLS_BY_SORTING
        ) // rows
        moves = 300 if rows < _MOST_ROWS_FOR_MANY_MOVES else 100
        calls = min(max(affordable, _FEWEST_CALLS), _MOST_CALLS)
        return cls(24 if is_small else 4, moves, restarts=3, calls=calls)

    @property
    def calls_per_start(self) -> int:
        """For a first choice or an alternative: few, since any good one will do."""
        return self.calls // 30

    @property
    def calls_per_move(self) -> int:
        """For one step of a descent, so that at least eight are possible."""
        return self.calls // 8

    @property
    def calls_per_swap(self) -> int:
        """For a swap neighbourhood, whose choices have more coefficients to fit."""
        return self.calls // 5

    @property
    def calls_for_bound(self) -> int:
        """For the continuous relaxation. They come on top of `calls`."""
        return self.calls // 4
