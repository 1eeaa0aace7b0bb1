"""The solvers by name. Each is imported only when it is asked for."""

from dataclasses import dataclass
from importlib import import_module

from riskscore._utils.validation import invalid
from riskscore.errors import InputError, SolverError, naming, nearest_hint
from riskscore.formulation.problem import Kind
from riskscore.solvers.contract import Solver, refuse_any_option
from riskscore.solvers.state import Options

# Each of these modules has a `SOLVER`.
_MODULES = {
    "bundle": "bundle",
    "clarabel": "conic.clarabel",
    "mosek": "conic.mosek",
    "gurobi": "outer.gurobi",
    "scip": "outer.scip",
    "search": "local_search.search",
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
    for name in _MODULES:
        solver = solver_named(name)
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


def solver_named(name: str) -> Solver:
    """Import a solver."""
    solver: Solver = import_module(f"riskscore.solvers.{_MODULES[name]}").SOLVER
    return solver


def check_solver(name: object, options: Options) -> None:
    """Refuse a name that is not known, a solver that cannot run here, or one of its options."""
    names = ["auto", *_MODULES]
    if not isinstance(name, str) or name not in names:
        raise invalid("solver", name, f"one of {', '.join(names)}", nearest_hint(str(name), names))
    if name != "auto" and not (state := solver_named(name).availability()).available:
        cause = f"The solver {name!r} cannot run. {state.reason} "
        raise SolverError(cause, naming("{solver:auto} needs no licence."))
    if name == "auto":
        refuse_any_option(name, options)
    elif options:
        solver_named(name).check_options(options)


def choose_solver(name: str, kind: Kind) -> tuple[str, Solver]:
    """Return what to call the solver on the certificate, and the solver."""
    if name == "auto" and kind is Kind.DISCRETE:
        from riskscore.solvers.outer.scip import WITH_FIXED_WORK

        return "search+scip", WITH_FIXED_WORK
    name = "bundle" if name == "auto" else name
    if kind not in solver_named(name).kinds:
        able = ", ".join(other for other in _MODULES if kind in solver_named(other).kinds)
        raise InputError(
            f"The solver {name!r} does not solve problems with {kind.value} coefficients. "
            f"Choose auto, {able}."
        )
    return name, solver_named(name)
