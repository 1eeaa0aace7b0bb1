"""Search for a model, bound the supports, then prove the rest in one tree with lazy cuts."""

import math
from dataclasses import dataclass
from typing import Protocol

from riskscore.coefficients.linear import LinearSystem
from riskscore.errors import warn
from riskscore.formulation.master import cut_master
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import Availability
from riskscore.solvers.outer.cuts import Cut, Cutter, OutOfWork
from riskscore.solvers.outer.supports import SupportTree
from riskscore.solvers.run import Run
from riskscore.solvers.search.solver import SearchSolver


class TreeSolver(Protocol):
    """A mixed-integer linear solver with lazy cuts."""

    @property
    def licence(self) -> str:
        """The licence that it needs, or "none"."""

    @property
    def roomy_rows(self) -> int:
        """Rows that only speed the proof are added while the master has fewer than this."""

    def availability(self) -> Availability:
        """Look for its package and its licence."""

    def check_size(self, master: LinearSystem) -> None:
        """Raise `SolverError` if a master is over its limit."""

    def minimise(
        self, master: LinearSystem, cuts: list[Cut], cutter: Cutter, seconds: float, nodes: float
    ) -> float:
        """Minimise the master's level, and return a bound on it: infinity if it is infeasible."""


@dataclass(frozen=True)
class OuterApproximation:
    """Integer or sparse coefficients, with a proof.

    Attributes
    ----------
    fixed_work
        Stop after an amount of work that depends on the problem's size alone.
    """

    tree: TreeSolver
    fixed_work: bool = False

    kinds = frozenset({Kind.DISCRETE})
    method = "outer approximation"

    @property
    def licence(self) -> str:
        return self.tree.licence

    def availability(self) -> Availability:
        return self.tree.availability()

    def solve(self, problem: Problem, run: Run) -> None:
        self.tree.check_size(problem.region.system)
        SearchSolver().solve(problem, run)
        if run.is_closed or run.best is None:
            return
        work = _affordable_steps(problem) if self.fixed_work else math.inf
        best = run.best
        weights = run.oracle.worst_case(
            problem.losses(best.coefficients, best.intercept), 1e-4, run.clock.checkpoint
        ).weights

        supports = SupportTree(problem, run, weights)
        supports.grow(work, spare_seconds=min(run.clock.seconds_left / 4, 60))
        if run.is_closed:
            return

        cutter = Cutter(problem, run, weights, work if supports.is_complete else work / 8)
        cuts = [cutter.tangent(weights, best.coefficients)]
        for known_weights, coefficients in supports.survivors:
            cutter.remember(known_weights)
            cuts.append(cutter.tangent(known_weights, coefficients))
        room = max(self.tree.roomy_rows - len(problem.region.system.limit), 0)
        needed = sorted(supports.needed, key=lambda mask: int(mask.sum()))[:room]
        cuts = cuts[: room - len(needed)]
        master = cut_master(problem, cutter.lowest_level, needed)
        run.clock.checkpoint()
        cutter.prove(self.tree.minimise(master, cuts, cutter, run.clock.seconds_left, 20 * work))
        if cutter.failure and not isinstance(cutter.failure, OutOfWork):
            raise cutter.failure
        if not (self.fixed_work or run.is_closed or run.clock.stop_reason):
            warn(
                "Rounding error kept the solver from closing the gap. The model and its bound are "
                "true. Rescale columns with extreme values, or bin them."
            )


def _affordable_steps(problem: Problem) -> float:
    """Return how many regressions and calls of the oracle take about as long as a search."""
    rows, lines = problem.features.shape
    steps = min(3e8 / (rows * (600 + lines**2 / 10)), 3_000)
    # With this many supports the proof will not finish, and the first steps gain the most.
    return steps / 3 if math.comb(lines, problem.region.most_lines) > 100_000 else steps
