"""The solvers by name. Each is imported only when it is asked for."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from riskscore._utils.validation import invalid
from riskscore.errors import InputError, SolverError, naming, nearest_hint
from riskscore.formulation.problem import Kind
from riskscore.solvers.contract import Solver, refuse_any_option
from riskscore.solvers.state import Options
from riskscore.solvers.users import Checked

_CONTRACT = ("kinds", "availability", "check_options", "solve")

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
    """Say what each solver solves, and whether it is installed and licensed.

    Returns
    -------
    sequence of SolverDescription
        Each has a `name`, says whether it is `available`, and gives the `reason`.

    Examples
    --------
    >>> import riskscore
    >>> {"bundle", "search"} <= {s.name for s in riskscore.describe_solvers() if s.available}
    True
    """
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


def check_solver(given: Any, options: Options) -> None:
    """Refuse a solver that is not known or cannot run here, or one of its options."""
    names = ["auto", *_MODULES]
    is_own = not isinstance(given, str | type) and all(hasattr(given, m) for m in _CONTRACT)
    if not (is_own or (isinstance(given, str) and given in names)):
        expected = f"one of {', '.join(names)}, or an instance of riskscore.solvers.Solver"
        raise invalid("solver", given, expected, nearest_hint(str(given), names))
    if given == "auto":
        refuse_any_option("auto", options)
        return
    name, solver = _named(given)
    state = solver.availability()
    switch = str(options.get(getattr(state, "unless", None) or "", 0))
    if not (state.available or switch in ("1", "True", "MSK_ON")):
        cause = f"The solver {name!r} cannot run. {state.reason} "
        raise SolverError(cause, naming("{solver:auto} needs no licence."))
    if options:
        solver.check_options(options)


def choose_solver(given: str | Solver, kind: Kind) -> tuple[str, Solver]:
    """Return what to call the solver on the certificate, and the solver."""
    if given == "auto" and kind is Kind.DISCRETE:
        from riskscore.solvers.outer.scip import WITH_FIXED_WORK

        return "search+scip", WITH_FIXED_WORK
    name, solver = _named("bundle" if given == "auto" else given)
    if kind not in solver.kinds:
        able = ", ".join(other for other in _MODULES if kind in solver_named(other).kinds)
        raise InputError(
            f"The solver {name!r} does not solve problems with {kind.value} coefficients. "
            f"Choose auto, {able}."
        )
    return name, solver if isinstance(given, str) else Checked(solver)


def _named(given: str | Solver) -> tuple[str, Solver]:
    if isinstance(given, str):
        return given, solver_named(given)
    return getattr(given, "name", "") or type(given).__name__, given
