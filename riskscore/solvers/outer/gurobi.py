"""Lazy cuts on Gurobi, through its callback."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from numbers import Real
from threading import Event
from typing import Any

import numpy as np

from riskscore._utils.log import SolverLog, is_verbose
from riskscore._utils.stopping import take_back_interrupts
from riskscore.coefficients.linear import LinearSystem
from riskscore.coefficients.region import Region
from riskscore.errors import SolverError, naming
from riskscore.formulation.master import FIRST_OF_REGION, LEVEL
from riskscore.solvers.contract import Availability, refused_option, reserved_option, unknown_option
from riskscore.solvers.outer.approximation import Limits, MasterResult, OuterApproximation
from riskscore.solvers.outer.cuts import Cut, CutGenerator
from riskscore.solvers.state import Options, Settings

_SIZE_LIMIT_EXCEEDED = 10010
_DEFAULTS = {
    "LogToConsole": 0,
    "LazyConstraints": 1,
    "Threads": 1,
    "IntFeasTol": 1e-9,  # On a wide column, 1e-5 of a point is a real effect.
}
_LIMITS = ("TIME", "NODE", "ITERATION", "SOLUTION", "USER_OBJ", "WORK", "MEM")
_RESERVED = ("lazyconstraints", "intfeastol", "feasibilitytol", "optimalitytol", "cutoff")


class Gurobi(OuterApproximation):
    """Gurobi as a branch-and-cut solver."""

    name, licence = "gurobi", "Gurobi"
    most_rows = 2_000  # What the licence that pip installs allows.

    def availability(self) -> Availability:
        try:
            import gurobipy
        except ImportError:
            return Availability(
                False,
                'gurobipy is not installed. In the riskscore folder, run: pip install ".[gurobi]".',
            )
        try:
            with _empty_model():
                version = ".".join(map(str, gurobipy.gurobi.version()))
        except SolverError as error:
            return Availability(False, str(error))
        return Availability(
            True, f"Gurobi {version}; the licence that pip installs has a size limit"
        )

    def check_options(self, options: Options) -> None:
        with _empty_model() as model:
            _set_options(model, options)

    def check_size(self, region: Region) -> None:
        """Offer the licence an empty model of the master's shape, before any long work."""
        master = region.system
        with _empty_model() as model:
            variables = model.addMVar(len(master.lower) + FIRST_OF_REGION)
            for _ in master.limit:
                model.addLConstr(variables[LEVEL].item(), "<", 1.0)
            model.optimize()

    def minimise(
        self,
        master: LinearSystem,
        cuts: list[Cut],
        generator: CutGenerator,
        limits: Limits,
        settings: Settings,
    ) -> MasterResult:
        from gurobipy import GRB, LinExpr

        with _empty_model() as model:
            _set_options(model, settings.options)
            model.Params.TimeLimit = min(limits.seconds, model.Params.TimeLimit)
            model.Params.NodeLimit = min(limits.nodes, model.Params.NodeLimit)
            if is_verbose():
                model.Params.OutputFlag = 1
            own_log = SolverLog("gurobi")
            kinds = np.where(master.integer, GRB.INTEGER, GRB.CONTINUOUS)
            variables = model.addMVar(len(kinds), master.lower, master.upper, vtype=kinds).tolist()

            def linear(terms: list[tuple[int, float]]) -> Any:
                return LinExpr([(factor, variables[column]) for column, factor in terms])

            model.setObjective(variables[LEVEL])
            for terms, limit in [*master.rows(), *((cut.terms(), 0.0) for cut in cuts)]:
                model.addLConstr(linear(terms), "<", limit)

            def on_callback(_: Any, where: int) -> None:
                callback, cut = GRB.Callback, None
                if where == callback.MESSAGE and is_verbose():
                    own_log.write(model.cbGet(callback.MSG_STRING))
                elif where == callback.MIPSOL:
                    generator.update_bound(model.cbGet(callback.MIPSOL_OBJBND))
                    cut = generator.cut_off(
                        np.array(model.cbGetSolution(variables)), is_integral=True
                    )
                elif (
                    where == callback.MIPNODE
                    and model.cbGet(callback.MIPNODE_STATUS) == GRB.OPTIMAL
                ):
                    generator.update_bound(model.cbGet(callback.MIPNODE_OBJBND))
                    cut = generator.cut_off(
                        np.array(model.cbGetNodeRel(variables)), is_integral=False
                    )
                if cut:
                    model.cbLazy(linear(cut.terms()) <= 0)
                if generator.is_stopped:
                    model.terminate()

            _optimise(model, on_callback)
            nodes = int(model.NodeCount)
            if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):  # The level is bounded.
                return MasterResult(math.inf, nodes=nodes)
            is_limited = any(model.Status == getattr(GRB, f"{name}_LIMIT") for name in _LIMITS)
            if is_limited or model.Status in (GRB.OPTIMAL, GRB.INTERRUPTED):
                return MasterResult(float(model.ObjBound), is_limited, nodes)
            if generator.failure:
                return MasterResult(-math.inf)
            raise SolverError(
                f"Gurobi ended with status {model.Status}. ", naming("Try {solver:scip}.")
            )


def _optimise(model: Any, on_callback: Callable[[Any, int], None]) -> None:
    """Solve in another thread, which leaves the main one free to handle Ctrl-C."""
    has_begun, may_go_on, failures = Event(), Event(), []

    def callback(model: Any, where: int) -> None:
        if not may_go_on.is_set():
            has_begun.set()
            may_go_on.wait()
        try:
            on_callback(model, where)
        except Exception as error:  # Gurobi would go on without the cut.
            failures.append(error)
            model.terminate()

    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(copy_context().run, model.optimize, callback)
        try:
            solving.add_done_callback(lambda _: has_begun.set())
            has_begun.wait()
            take_back_interrupts()  # Gurobi 13 takes Ctrl-C even from there.
            may_go_on.set()
            while not wait([solving], timeout=0.05).done:  # Windows delivers no signal in a wait.
                continue
        except BaseException:
            model.terminate()
            may_go_on.set()
            raise
    solving.result()
    for error in failures:
        raise SolverError(
            f"Gurobi could not take part in the lazy cuts: {str(error).rstrip('.')}. ",
            naming("Leave out any of {solver_options} that rules them out, such as ConcurrentMIP."),
        ) from error


def _set_options(model: Any, options: Options) -> None:
    import gurobipy

    known = {name.lower(): name for name in dir(gurobipy.GRB.Param) if not name.startswith("_")}
    for name, default in _DEFAULTS.items():
        model.setParam(name, default)
    for name, value in options.items():
        if (key := name.lower().replace("_", "")) not in known:
            raise unknown_option("Gurobi", name, value, known.values())
        if key in _RESERVED:
            raise reserved_option("Gurobi", name, value)
        _, kind, _, least, greatest, _ = model.getParamInfo(known[key])
        # Gurobi would move a number into its range, and say so only in its log.
        if kind is not str and not (isinstance(value, Real) and least <= value <= greatest):
            reason = f"it takes a number from {least:g} to {greatest:g}."
            raise refused_option("Gurobi", name, value, reason)
        try:
            model.setParam(known[key], value)
        except (gurobipy.GurobiError, TypeError, ValueError) as error:
            raise refused_option("Gurobi", name, value, f"{error}.") from None


@contextmanager
def _empty_model() -> Iterator[Any]:
    import gurobipy

    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            yield model
    except gurobipy.GurobiError as error:
        if error.errno == _SIZE_LIMIT_EXCEEDED:
            raise SolverError(
                naming(
                    "This problem is over the size limit of your Gurobi licence. Use "
                    "{solver:scip}, fewer columns, or a full licence."
                )
            ) from error
        raise SolverError(
            f"Gurobi refused: {error}. ", naming("Check its licence, or use {solver:scip}.")
        ) from error


SOLVER = Gurobi()
