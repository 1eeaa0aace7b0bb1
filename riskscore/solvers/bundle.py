"""The solver named "bundle". `proximal_bundle` has its algorithm, which others use too."""

from importlib.metadata import version

from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.contract import Availability, refuse_any_option
from riskscore.solvers.proximal_bundle import MOST_CALLS, Bracket, minimise
from riskscore.solvers.restriction import Restriction
from riskscore.solvers.state import Options, SolverState


class BundleSolver:
    """Continuous coefficients by decomposition."""

    kinds = frozenset({Kind.CONTINUOUS})
    method = "bundle method"
    licence = "none"

    def availability(self) -> Availability:
        return Availability(True, f"built in, with HiGHS {version('highspy')}")

    def check_options(self, options: Options) -> None:
        refuse_any_option("bundle", options)

    def solve(self, problem: Problem, state: SolverState) -> None:
        whole = Restriction.whole(problem)

        def report(bracket: Bracket) -> None:
            if candidate := whole.candidate(bracket):
                state.update_incumbent(candidate)
            state.update_bound(bracket.lower, bracket.radius)
            state.log_stage(f"bundle method, step {bracket.calls}")

        tolerance, checkpoint = 0.9 * state.tolerance, state.clock.checkpoint
        last = minimise(
            whole.sub, state.oracle, tolerance, is_rough=False, checkpoint=checkpoint, report=report
        )
        state.termination = "work_limit" if last.calls >= MOST_CALLS else "stalled"


SOLVER = BundleSolver()
