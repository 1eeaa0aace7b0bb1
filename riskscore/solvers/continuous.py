"""The solver named "bundle"."""

from importlib.metadata import version

from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.bundle import Bracket, minimise
from riskscore.solvers.contract import Availability
from riskscore.solvers.judging import Restriction
from riskscore.solvers.run import Run
from riskscore.solvers.subproblem import Subproblem


class BundleSolver:
    """Continuous coefficients by decomposition."""

    kinds = frozenset({Kind.CONTINUOUS})
    method = "bundle method"
    licence = "none"

    def availability(self) -> Availability:
        return Availability(True, f"built in, with HiGHS {version('highspy')}")

    def solve(self, problem: Problem, run: Run) -> None:
        whole = Restriction(problem, Subproblem.of_system(problem, problem.region.system))

        def report(bracket: Bracket) -> None:
            if candidate := whole.candidate(bracket):
                run.offer(candidate)
            run.prove(bracket.lower, bracket.reach)

        minimise(
            whole.sub,
            run.oracle,
            0.9 * run.tolerance,
            checkpoint=run.clock.checkpoint,
            report=report,
        )
