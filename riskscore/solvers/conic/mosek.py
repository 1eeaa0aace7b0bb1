"""The solver named "mosek", through its Optimizer API."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from riskscore._utils.log import SolverLog, is_verbose
from riskscore._utils.types import Floats
from riskscore.coefficients.affine import Affine
from riskscore.errors import RiskScoreError, SolverError, import_extra, naming
from riskscore.formulation.cone_program import ConicProgram
from riskscore.formulation.problem import Problem
from riskscore.solvers.conic.row_generation import ConeSolver, Outcome, Request
from riskscore.solvers.contract import Availability, refused_option, reserved_option, unknown_option
from riskscore.solvers.state import Options, SolverState

if TYPE_CHECKING:
    from mosek import Env, Error, Task

_LICENCE_CODES = range(1000, 1029)
_NO_LICENCE_FILE = 1008
_ALL_TOKENS_IN_USE, _WAIT = 1016, "MSK_IPAR_LICENSE_WAIT"
_TOKEN_SERVER_CODES = (1015, _ALL_TOKENS_IN_USE, 1021)
_RESERVED = ("MSK_DPAR_LOWER_OBJ_CUT", "MSK_DPAR_UPPER_OBJ_CUT")
_LIMITS = (
    "max_time",
    "max_iterations",
    "mio_num_relaxs",
    "mio_num_branches",
    "num_max_num_int_solutions",
)
_SETTINGS: tuple[Mapping[str, str], ...] = (
    {},
    {
        "MSK_IPAR_PRESOLVE_USE": "MSK_PRESOLVE_MODE_OFF",
        "MSK_IPAR_MIO_NUMERICAL_EMPHASIS_LEVEL": "2",
        "MSK_DPAR_INTPNT_CO_TOL_PFEAS": "1e-10",
        "MSK_DPAR_INTPNT_CO_TOL_DFEAS": "1e-10",
        "MSK_DPAR_INTPNT_CO_TOL_REL_GAP": "1e-10",
    },
)


class MosekSolver(ConeSolver):
    """Any coefficient set, by the cone program on MOSEK."""

    method = "exponential cone program, mixed-integer where needed"
    name = licence = "MOSEK"

    def availability(self) -> Availability:
        try:
            mosek = import_extra("mosek", "mosek")
        except RiskScoreError as error:
            return Availability(False, f"{error}.")
        try:
            with _holding_tokens():
                for feature in (mosek.feature.pts, mosek.feature.pton):
                    _environment().checkoutlicense(feature)
        except mosek.Error as error:
            is_busy = int(error.errno) == _ALL_TOKENS_IN_USE
            return Availability(False, _explained(error), _WAIT if is_busy else None)
        return Availability(True, f"MOSEK {version('mosek')}, licensed")

    def check_options(self, options: Options) -> None:
        import mosek

        with mosek.Task(_environment()) as task:
            _put_options(task, options)

    def solve(self, problem: Problem, state: SolverState) -> None:
        with _holding_tokens():
            super().solve(problem, state)

    def solve_unaided(self, problem: Problem, state: SolverState) -> None:
        with _holding_tokens():
            super().solve_unaided(problem, state)

    def attempts(self, request: Request) -> Iterator[Outcome]:
        return attempts(request)


@cache
def _environment() -> Env:
    """Return this process's one environment. Each would take a licence token of its own."""
    import mosek

    return mosek.Env()


@contextmanager
def _holding_tokens() -> Iterator[None]:
    """Give any token back afterwards, for other processes. One that is in use stays out."""
    try:
        yield
    finally:
        _environment().checkinall()


def attempts(request: Request) -> Iterator[Outcome]:
    """Solve a program, and if asked again, once more with greater care."""
    for settings in _SETTINGS:
        with task_of(request.program) as task:
            for name, setting in settings.items():
                task.putparam(name, setting)
            outcome = _optimise(task, request)
        yield outcome


@contextmanager
def task_of(program: ConicProgram) -> Iterator[Task]:
    """Hand a program to MOSEK, which needs no licence. Its errors become `SolverError`."""
    mosek = import_extra("mosek", "mosek")
    try:
        with mosek.Task(_environment()) as task:
            _put_variables(task, program)
            _put_rows(task, program)
            _put_cones(task, program)
            yield task
    except mosek.Error as error:
        raise SolverError(_explained(error), naming(" Try {solver:auto}.")) from error


def _put_variables(task: Task, program: ConicProgram) -> None:
    import mosek

    size, whole = len(program.cost), np.flatnonzero(program.integer).tolist()
    task.appendvars(size)  # They are fixed at zero until they are given bounds.
    task.putvarboundslice(0, size, *_bounds(program.lower, program.upper))
    task.putvartypelist(whole, [mosek.variabletype.type_int] * len(whole))
    task.putobjsense(mosek.objsense.minimize)
    task.putcslice(0, size, program.cost)
    task.putcfix(program.constant)


def _put_rows(task: Task, program: ConicProgram) -> None:
    rows = Affine.stack(program.zero, program.nonnegative)
    upper = np.concatenate([-program.zero.offset, np.full(len(program.nonnegative), np.inf)])
    entries = rows.matrix.tocoo()
    task.appendcons(len(rows))
    task.putaijlist(entries.row.astype(np.int32), entries.col.astype(np.int32), entries.data)
    task.putconboundslice(0, len(rows), *_bounds(-rows.offset, upper))


def _put_cones(task: Task, program: ConicProgram) -> None:
    members = Affine.stack(program.exponential, program.quadratic)
    entries = members.matrix.tocoo()
    task.appendafes(len(members))
    task.putafefentrylist(entries.row.astype(np.int64), entries.col.astype(np.int32), entries.data)
    task.putafegslice(0, len(members), members.offset)
    domains = [task.appendprimalexpconedomain()] * (len(program.exponential) // 3)
    if len(program.quadratic):
        domains.append(task.appendrquadraticconedomain(len(program.quadratic)))
    task.appendaccsseq(domains, len(members), 0, None)


def _bounds(lower: Floats, upper: Floats) -> tuple[list[object], Floats, Floats]:
    from mosek import boundkey

    keys = [boundkey.fr, boundkey.lo, boundkey.up, boundkey.ra, boundkey.fx]
    kinds = np.isfinite(lower) + 2 * np.isfinite(upper) + (lower == upper)
    return [keys[kind] for kind in kinds], lower, upper


def _optimise(task: Task, request: Request) -> Outcome:
    import mosek

    program, clock = request.program, request.clock
    if program.integer.any():
        task.putdouparam(mosek.dparam.mio_tol_abs_gap, request.gap)
        task.putdouparam(mosek.dparam.mio_tol_rel_gap, 0.0)
        # By default 1e-5 counts as zero, which lets a line that is not selected keep some weight.
        task.putdouparam(mosek.dparam.mio_tol_abs_relax_int, 1e-8)
    if request.start is not None:
        start = np.pad(request.start, (0, len(program.cost) - len(request.start)))
        task.putxx(mosek.soltype.itg, start)
        task.putintparam(mosek.iparam.mio_construct_sol, mosek.onoffkey.on)
    if request.settings.threads:
        task.putintparam(mosek.iparam.num_threads, request.settings.threads)
    _put_options(task, request.settings.options)
    own_limit = task.getdouparam(mosek.dparam.optimizer_max_time)
    if math.isfinite(seconds := clock.seconds_left) and not 0 <= own_limit < seconds:
        task.putdouparam(mosek.dparam.optimizer_max_time, seconds)
    if is_verbose():
        task.set_Stream(mosek.streamtype.log, SolverLog("mosek").write)
    task.set_Progress(lambda _: int(clock.stop_reason is not None))
    ending = task.optimize()
    is_limited = any(ending == getattr(mosek.rescode, f"trm_{name}") for name in _LIMITS)
    return replace(_read(task, request, ending), is_limited=is_limited)


def _put_options(task: Task, options: Options) -> None:
    import mosek

    kinds = {"IPAR": mosek.iparam, "DPAR": mosek.dparam, "SPAR": mosek.sparam}
    known = [
        f"MSK_{kind}_{str(member).rpartition('.')[2].upper()}"
        for kind, members in kinds.items()
        for member in (members.values if options else ())
    ]
    for name, value in options.items():
        if name not in known:
            raise unknown_option("MOSEK", name, value, known)
        if name in _RESERVED:
            raise reserved_option("MOSEK", name, value)
        try:
            task.putparam(name, str(int(value) if isinstance(value, bool) else value))
        except mosek.Error as error:
            raise refused_option("MOSEK", name, value, error.msg) from None


def _read(task: Task, request: Request, ending: object) -> Outcome:
    """Judge by the solution's status: the return code only says why the optimiser stopped."""
    from mosek import dinfitem, dparam, iinfitem, prosta, solsta, soltype

    branches = request.program.integer.any()
    which = soltype.itg if branches else soltype.itr
    if not task.solutiondef(which):
        return Outcome(f"{ending} and no solution")
    solution, problem = task.getsolsta(which), task.getprosta(which)
    status = f"{ending}, solution status {solution}, problem status {problem}"
    # The program always has an optimum, so any other verdict is numerical trouble.
    if problem not in (prosta.unknown, prosta.prim_feas, prosta.prim_and_dual_feas):
        return Outcome(status)

    # A stalled interior point is "unknown" yet often good; an unknown integer one is our own start.
    points = [solsta.optimal, solsta.integer_optimal, solsta.prim_feas, solsta.prim_and_dual_feas]
    has_point = solution in points or (solution == solsta.unknown and not branches)
    values = np.array(task.getxx(which)) if has_point else None
    if values is not None and not np.isfinite(values).all():
        return Outcome(status)

    bound = -math.inf
    if branches and task.getintinf(iinfitem.mio_obj_bound_defined):  # Otherwise it reads zero.
        bound = task.getdouinf(dinfitem.mio_obj_bound)
    elif solution == solsta.integer_optimal:
        value = task.getprimalobj(which)
        share = task.getdouparam(dparam.mio_tol_rel_gap)
        bound = value - max(task.getdouparam(dparam.mio_tol_abs_gap), share * abs(value))
    elif solution == solsta.optimal:
        bound = task.getdualobj(which)
    return Outcome(status, values, solution in (solsta.optimal, solsta.integer_optimal), bound)


def _explained(error: Error) -> str:
    import mosek

    # An error of the environment comes with no text.
    text = (error.msg or "").strip() or mosek.Env.getcodedesc(error.errno)[1]
    code, words = int(error.errno), f"({error.errno}): {text.strip().rstrip('.')}."
    if code in _TOKEN_SERVER_CODES:
        return (
            f"MOSEK got no token from its licence server {words} Try again later, run fewer "
            f"processes at once, ask whoever runs the server, or queue with the option {_WAIT}=1."
        )
    if code == _NO_LICENCE_FILE:
        return (
            f"MOSEK has no usable licence ({error.errno}). Get one from mosek.com, then save it as "
            "mosek/mosek.lic in your home folder or name it in MOSEKLM_LICENSE_FILE."
        )
    return f"MOSEK {'has no usable licence' if code in _LICENCE_CODES else 'failed'} {words}"


SOLVER = MosekSolver()
