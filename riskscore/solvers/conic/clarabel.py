"""The solver named "clarabel"."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.metadata import PackageNotFoundError, version
from threading import Event
from typing import Any

import numpy as np
from scipy import sparse

from riskscore._utils.log import SolverLog, is_verbose
from riskscore._utils.types import Floats
from riskscore.coefficients.affine import Affine
from riskscore.formulation.cone_program import ConicProgram
from riskscore.formulation.problem import Kind
from riskscore.solvers.conic.row_generation import ConeSolver, Outcome, Request
from riskscore.solvers.contract import Availability, refused_option, unknown_option
from riskscore.solvers.state import Options

_COMMON_SETTINGS = {"verbose": False, "direct_solve_method": "qdldl"}
# Clarabel stalls on some ordinary programs, but seldom under all of these.
_SETTINGS: tuple[Mapping[str, float], ...] = (
    {"max_step_fraction": 0.9, "min_switch_step_length": 0.001},
    {},
    {"max_step_fraction": 0.8, "min_switch_step_length": 0.001, "equilibrate_enable": False},
    {"max_step_fraction": 0.6, "static_regularization_constant": 1e-10, "max_iter": 500},
)


class ClarabelSolver(ConeSolver):
    """Continuous coefficients, by the cone program on Clarabel."""

    kinds = frozenset({Kind.CONTINUOUS})
    method = "exponential cone program"
    name = "Clarabel"

    def availability(self) -> Availability:
        try:
            return Availability(True, f"Clarabel {version('clarabel')}")
        except PackageNotFoundError:
            return Availability(False, "Clarabel is not installed. Run: pip install clarabel.")

    def check_options(self, options: Options) -> None:
        import clarabel

        known = [name for name in dir(clarabel.DefaultSettings()) if not name.startswith("_")]
        for name, value in options.items():
            if name not in known:
                raise unknown_option("Clarabel", name, value, known)
            try:  # Words are checked only when a solver is made.
                one, cones = sparse.csc_matrix([[1.0]]), [clarabel.NonnegativeConeT(1)]
                clarabel.DefaultSolver(
                    one, np.ones(1), one, np.ones(1), cones, _settings({name: value})
                )
            except Exception as error:  # Clarabel raises the base class.
                raise refused_option("Clarabel", name, value, f"{error}.") from None

    def attempts(self, request: Request) -> Iterator[Outcome]:
        return attempts(request)


def attempts(request: Request) -> Iterator[Outcome]:
    """Solve a continuous program under each of several settings in turn.

    Clarabel calls back only between its steps, and one step of a large program takes seconds. So
    it works in a thread, which a stopped fit leaves to end at its next step.
    """
    for settings in _SETTINGS:
        abandoned, pool = Event(), ThreadPoolExecutor(1)
        try:
            changes = {**settings, "verbose": is_verbose(), **request.settings.options}
            solving = pool.submit(solve_once, request.program, changes, abandoned)
            while not wait([solving], timeout=0.05).done:
                request.clock.checkpoint()
        finally:
            abandoned.set()
            pool.shutdown(wait=False)
        yield solving.result()


def solve_once(program: ConicProgram, changes: Options, abandoned: Event) -> Outcome:
    """Run Clarabel under one choice of settings, until it ends or is `abandoned`."""
    import clarabel

    zero, nonnegative = program.rows_with_bounds()
    cones = [clarabel.ZeroConeT(len(zero)), clarabel.NonnegativeConeT(len(nonnegative))]
    cones += [clarabel.ExponentialConeT()] * (len(program.exponential) // 3)
    cones += [clarabel.SecondOrderConeT(len(program.quadratic))] if len(program.quadratic) else []
    unit = _units(program)
    rows = Affine.stack(
        _normalised(zero, unit),
        _normalised(nonnegative, unit),
        _reversed(program.exponential),
        _unrotated(program.quadratic),
    )
    # Weights sum to 1, and the steps go better where each is near 1.
    factor = len(program.exponential) / 6
    cost = program.cost * unit * factor
    matrix = sparse.csc_matrix(-rows.matrix @ sparse.diags_array(unit))
    no_squares = sparse.csc_matrix((len(cost), len(cost)))

    solver = clarabel.DefaultSolver(
        no_squares, cost, matrix, rows.offset, cones, _settings(changes)
    )
    solver.print_to_buffer()
    solver.set_termination_callback(lambda _: abandoned.is_set())
    solution = solver.solve()
    if not abandoned.is_set():
        SolverLog("clarabel").write(solver.get_print_buffer())
    status, values = str(solution.status), unit * np.array(solution.x)
    # For an infeasible program, x holds a certificate and not a point.
    if "Infeasible" in status or not np.isfinite(values).all():
        return Outcome(status)
    converged = status in ("Solved", "AlmostSolved")
    bound = solution.obj_val_dual / factor + program.constant if status == "Solved" else -np.inf
    return Outcome(status, values, converged, bound, status in ("MaxIterations", "MaxTime"))


def _settings(changes: Options) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    for name, setting in {**_COMMON_SETTINGS, **changes}.items():
        setattr(settings, name, setting)
    return settings


def _units(program: ConicProgram) -> Floats:
    """Return the unit of each variable that makes its typical factor 1, whatever the user's."""
    unit = np.ones(len(program.cost))
    for rows in (program.nonnegative, program.exponential):
        columns = abs(rows.matrix).tocsc()
        columns.eliminate_zeros()
        for column in np.unique(rows.matrix.indices[np.abs(rows.matrix.data) != 1]):
            factors = columns.data[columns.indptr[column] : columns.indptr[column + 1]]
            unit[column] = 1 / np.median(factors) if len(factors) else 1.0
    return unit


def _normalised(rows: Affine, unit: Floats) -> Affine:
    size = abs(rows.matrix) @ unit
    return _mapped(sparse.diags_array(1 / np.where(size > 0, size, 1.0)), rows)


def _reversed(cones: Affine) -> Affine:
    """Clarabel's exponential cone is ours in reverse order."""
    order = np.arange(len(cones)).reshape(-1, 3)[:, ::-1].ravel()
    return Affine(cones.matrix[order], cones.offset[order])


def _unrotated(cone: Affine) -> Affine:
    """2 x y ≥ |z|² says that (x + y) / √2 is at least the length of ((x - y) / √2, z)."""
    if not len(cone):
        return cone
    turn = np.eye(len(cone))
    turn[:2, :2] = np.sqrt(0.5) * np.array([[1, 1], [1, -1]])
    return _mapped(sparse.dia_array(turn), cone)


def _mapped(mapping: sparse.dia_array, rows: Affine) -> Affine:
    return Affine(sparse.csr_array(mapping @ rows.matrix), mapping @ rows.offset)


SOLVER = ClarabelSolver()
