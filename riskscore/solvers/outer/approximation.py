"""Search for a model, bound the supports, then prove the rest in one tree with lazy cuts.

References
----------
Quesada and Grossmann (1992), "An LP/NLP based branch and bound algorithm for convex MINLP
optimization problems". Ustun and Rudin (2019), "Learning Optimized Risk Scores".
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from riskscore._utils.types import Floats
from riskscore.coefficients.linear import LinearSystem
from riskscore.coefficients.region import Region
from riskscore.errors import warn
from riskscore.formulation.master import cut_master
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import OutsideSolver
from riskscore.solvers.local_search.search import SOLVER as LOCAL_SEARCH
from riskscore.solvers.outer.cuts import Cut, CutGenerator, OutOfWork
from riskscore.solvers.outer.support_tree import SupportTree
from riskscore.solvers.restriction import Restriction
from riskscore.solvers.state import Candidate, Settings, SolverState

# The fixed work is counted in steps: regressions and calls of the oracle. It is set to take about
# as long as the local search.
_OPERATIONS = 3e8
_MOST_STEPS = 3_000
_NODES_PER_STEP = 20  # Most nodes need no cut, and are far cheaper than a step.
_MOST_PROVABLE_SUPPORTS = 100_000
# Where a proof will not finish, its first steps gain the most, so it gets a part of the work.
_UNPROVABLE_DIVISOR = 3
_UNFINISHED_DIVISOR = 8
_SOLVERS_SHARE = 1 / 4  # Of the time that is left after the search.
_SEPARATED = 0.02  # The bound's share of the objective.


class Limits(NamedTuple):
    """When a branch-and-cut solver must stop."""

    seconds: float
    nodes: float


class MasterResult(NamedTuple):
    """A bound on the level, infinite if the master is infeasible; and how its search ended."""

    bound: float
    is_limited: bool = False
    nodes: int = 0


@dataclass(frozen=True)
class OuterApproximation(OutsideSolver):
    """Integer or sparse coefficients, with a proof. A subclass supplies the branch-and-cut solver.

    Attributes
    ----------
    fixed_work
        Stop after an amount of work that depends on the problem's size alone.
    """

    fixed_work: bool = False

    kinds = frozenset({Kind.DISCRETE})
    method = "outer approximation"
    most_rows: ClassVar[int]  # Rows that only speed the proof are added up to this many.

    @abstractmethod
    def minimise(
        self,
        master: LinearSystem,
        cuts: list[Cut],
        generator: CutGenerator,
        limits: Limits,
        settings: Settings,
    ) -> MasterResult:
        """Minimise the master's level."""

    def check_size(self, region: Region) -> None:
        """Raise `SolverError` if the master would be over the licence's limit."""

    def solve(self, problem: Problem, state: SolverState) -> None:
        self.check_size(problem.region)
        LOCAL_SEARCH.solve(problem, state)
        if state.is_closed or state.incumbent is None:
            return
        work = _affordable_steps(problem) if self.fixed_work else math.inf
        if self.fixed_work and _is_hopeless(problem, state, work):
            state.termination = "work_limit"
            return
        weights = _worst_weights(problem, state, state.incumbent)
        by_runs = not (self.fixed_work or _is_provable(problem))
        supports = SupportTree(problem, state, weights, by_runs=by_runs)
        state.log_stage("bounding the supports")
        if not problem.is_too_wide_to_relax:
            with state.during("supports"):
                supports.grow(work, spare_seconds=_SOLVERS_SHARE * state.clock.seconds_left)
        if state.is_closed:
            return
        # With no support in sight, a little branching moves neither the bound nor the card.
        if self.fixed_work and not (
            supports.leaves or supports.is_complete or problem.region.has_rules
        ):
            state.termination = "work_limit"
            return
        self._branch_and_cut(problem, state, supports, weights, work)

    def solve_unaided(self, problem: Problem, state: SolverState) -> None:
        self.check_size(problem.region)
        start_from_simplest(problem, state)
        if state.incumbent and not state.is_closed:
            weights = _worst_weights(problem, state, state.incumbent)
            self._branch_and_cut(
                problem, state, SupportTree(problem, state, weights), weights, math.inf
            )

    def _branch_and_cut(
        self,
        problem: Problem,
        state: SolverState,
        supports: SupportTree,
        weights: Floats,
        work: float,
    ) -> None:
        """Prove what the tree of supports has left open."""
        best = state.incumbent
        assert best is not None
        generator = CutGenerator(
            problem, state, weights, work if supports.is_complete else work / _UNFINISHED_DIVISOR
        )
        cuts = [generator.tangent(weights, best.coefficients)]
        for known_weights, coefficients in supports.leaves:
            generator.remember(known_weights)
            cuts.append(generator.tangent(known_weights, coefficients))
        room = max(self.most_rows - len(problem.region.system.limit) - 1, 0)
        covers = supports.covers(room)
        cuts = cuts[: room - len(covers)]
        master = cut_master(problem, generator.lowest_level, covers, supports.live_lines())
        state.clock.checkpoint()
        state.log_stage("branch and cut")
        limits = Limits(state.clock.seconds_left, _NODES_PER_STEP * work)
        with state.during(self.name):
            result = self.minimise(master, cuts, generator, limits, state.settings)
            generator.update_bound(result.bound)
        state.nodes += result.nodes
        if generator.failure and not isinstance(generator.failure, OutOfWork):
            raise generator.failure
        if result.is_limited or generator.failure:
            state.termination = "work_limit" if self.fixed_work else "solver_limit"
            return
        state.termination = "stalled"
        if not (self.fixed_work or state.is_closed or state.clock.stop_reason):
            warn(
                "Rounding error kept the solver from proving this model best. Its loss and its "
                "lower bound still hold. Rescale columns with extreme values, or bin them."
            )


def start_from_simplest(problem: Problem, state: SolverState) -> None:
    """Take the simplest model in the set as the incumbent, which gives a proof its first target."""
    values = problem.region.nearest(np.zeros(problem.region.size))
    if candidate := Restriction.to_values(problem, values).solve(state, [])[0]:
        state.update_incumbent(candidate)


def _worst_weights(problem: Problem, state: SolverState, model: Candidate) -> Floats:
    losses = problem.losses(model.coefficients, model.intercept)
    return state.oracle.worst_case(losses, 1e-4, state.clock.checkpoint).weights


def _affordable_steps(problem: Problem) -> float:
    rows, lines = problem.matrix.shape
    operations_per_row = 600 + lines**2 / 10  # The oracle's, and the Hessian's.
    steps = min(_OPERATIONS / (rows * operations_per_row), _MOST_STEPS)
    return steps if _is_provable(problem) else steps / _UNPROVABLE_DIVISOR


def _is_provable(problem: Problem) -> bool:
    return math.comb(problem.region.size, problem.region.most_lines) <= _MOST_PROVABLE_SUPPORTS


def _is_hopeless(problem: Problem, state: SolverState, steps: float) -> bool:
    """Tell whether so few steps could not raise the bound to any use.

    It rises only once the tree's root and all its children are fitted, and hardly while the
    lines that are left all but separate the outcomes.
    """
    if problem.region.has_rules or _is_provable(problem):
        return steps < 1
    is_separated = state.lower_bound <= _SEPARATED * state.objective
    return steps < problem.region.most_lines + 2 or is_separated
