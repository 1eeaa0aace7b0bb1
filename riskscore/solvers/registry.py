"""The solvers by name, and the one way to run them."""

from dataclasses import dataclass

from riskscore.errors import InputError, SolverError, nearest_hint
from riskscore.formulation.problem import Kind
from riskscore.solvers.conic.clarabel import ClarabelSolver
from riskscore.solvers.conic.mosek import MosekSolver
from riskscore.solvers.continuous import BundleSolver
from riskscore.solvers.contract import Solver
from riskscore.solvers.outer.gurobi import Gurobi
from riskscore.solvers.outer.scip import Scip
from riskscore.solvers.outer.solver import OuterApproximation
from riskscore.solvers.search.solver import SearchSolver

SOLVERS: dict[str, Solver] = {
    "bundle": BundleSolver(),
    "clarabel": ClarabelSolver(),
    "mosek": MosekSolver(),
    "gurobi": OuterApproximation(Gurobi()),
    "scip": OuterApproximation(Scip()),
    "search": SearchSolver(),
}

_AUTOMATIC: dict[Kind, tuple[str, Solver]] = {
    Kind.CONTINUOUS: ("bundle", BundleSolver()),
    Kind.DISCRETE: ("search+scip", OuterApproximation(Scip(), fixed_work=True)),
}


@dataclass(frozen=True)
class SolverDescription:
    """What a solver can do, and whether it can run here.

    Attributes
    ----------
    continuous, discrete
        Whether it solves for real coefficients, and for integer or sparse ones.
    solves
        The same in words, with its method.
    reason
        Its version, or why it cannot run and what to do.
    """

    name: str
    continuous: bool
    discrete: bool
    solves: str
    licence: str
    available: bool
    reason: str


def describe_solvers() -> list[SolverDescription]:
    """Say what each solver solves, and whether it is installed and licensed."""
    descriptions = []
    for name, solver in SOLVERS.items():
        kinds = "; ".join(kind.value for kind in Kind if kind in solver.kinds)
        state = solver.availability()
        descriptions.append(
            SolverDescription(
                name=name,
                continuous=Kind.CONTINUOUS in solver.kinds,
                discrete=Kind.DISCRETE in solver.kinds,
                solves=f"{kinds} ({solver.method})",
                licence=solver.licence,
                available=state.available,
                reason=state.reason,
            )
        )
    return descriptions


def check_solver_name(name: object) -> None:
    """Refuse a name that is not known, or a solver that cannot run here."""
    names = ["auto", *SOLVERS]
    if not isinstance(name, str) or name not in names:
        raise InputError(
            f"solver must be one of {', '.join(names)}, not {name!r}."
            + nearest_hint(str(name), names)
        )
    if name != "auto" and not (state := SOLVERS[name].availability()).available:
        raise SolverError(
            f"The solver {name!r} cannot run. {state.reason} solver='auto' needs no licence."
        )


def choose_solver(name: str, kind: Kind) -> tuple[str, Solver]:
    """Return the solver for a name, and what to call it on the certificate."""
    if name == "auto":
        return _AUTOMATIC[kind]
    if kind not in SOLVERS[name].kinds:
        able = ", ".join(other for other, solver in SOLVERS.items() if kind in solver.kinds)
        raise InputError(
            f"The solver {name!r} does not solve problems with {kind.value} coefficients. "
            f"Choose auto, {able}."
        )
    return name, SOLVERS[name]
