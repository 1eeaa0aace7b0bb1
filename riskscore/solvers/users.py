"""A solver of the user's own, held to the coefficient set."""

import numpy as np

from riskscore.errors import SolverError
from riskscore.formulation.problem import Problem
from riskscore.solvers.contract import Solver
from riskscore.solvers.state import Candidate, SolverState


class Checked(Solver):
    """Runs a user's solver. Its model is checked and evaluated afresh; its bound is trusted."""

    def __init__(self, own: Solver) -> None:
        self._own = own

    def solve(self, problem: Problem, state: SolverState) -> None:
        state.termination = "local_optimum"
        try:
            self._own.solve(problem, state)
        finally:
            if state.incumbent and not _is_allowed(state.incumbent, problem):
                raise SolverError(
                    f"{type(self._own).__name__} gave a model whose points, scale or intercept "
                    "the problem does not allow. Mend it, or name one of our solvers."
                )


def _is_allowed(model: Candidate, problem: Problem) -> bool:
    region, (least, greatest) = problem.region, problem.scale_range
    points = np.asarray(model.points, dtype=float)
    if points.shape != (region.size,) or not np.isfinite([*points, model.intercept]).all():
        return False
    is_whole = not region.is_integer or np.array_equal(points, points.round())
    return (
        is_whole
        and not region.breach(points)
        and int(np.count_nonzero(points)) <= region.most_lines
        and least <= model.scale <= greatest
        and problem.nearest_intercept(model.intercept) == model.intercept
    )
