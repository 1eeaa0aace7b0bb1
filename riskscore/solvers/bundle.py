"""The solver named "bundle". `proximal_bundle` has its algorithm, which others use too."""

from importlib.metadata import version
from typing import cast

from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import Availability, Solver
from riskscore.solvers.proximal_bundle import MOST_CALLS, REPEATABLE, Bracket, Goal, minimise
from riskscore.solvers.restriction import Restriction
from riskscore.solvers.state import Candidate, SolverState


class BundleSolver(Solver):
    """Continuous coefficients by decomposition."""

    name = "bundle"
    kinds = frozenset({Kind.CONTINUOUS})
    method = "bundle method"

    def availability(self) -> Availability:
        return Availability(True, f"built in, with HiGHS {version('highspy')}")

    def solve(self, problem: Problem, state: SolverState) -> None:
        whole = Restriction.whole(problem)
        if problem.intercept == "integer":  # There is no line, so only the intercept is left.
            only, bracket = whole.solve(state, [])
            state.update_incumbent(cast("Candidate", only))
            state.update_bound(bracket.lower)
            return

        def report(bracket: Bracket) -> None:
            if candidate := whole.candidate(bracket):
                state.update_incumbent(candidate)
            state.update_bound(bracket.lower, bracket.radius)
            state.log_stage(f"bundle method, step {bracket.calls}")

        goal, checkpoint = Goal(0.9 * state.tolerance, pace=REPEATABLE), state.clock.checkpoint
        last = minimise(whole.sub, state.oracle, goal, checkpoint=checkpoint, report=report)
        state.termination = "work_limit" if last.calls >= MOST_CALLS else "stalled"


SOLVER = BundleSolver()
