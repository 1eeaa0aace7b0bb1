"""Lazy cuts on SCIP, through a constraint handler."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from riskscore._utils.log import SolverLog, is_verbose
from riskscore.coefficients.linear import LinearSystem
from riskscore.errors import SolverError, naming
from riskscore.formulation.master import LEVEL
from riskscore.solvers.contract import Availability, refused_option, reserved_option, unknown_option
from riskscore.solvers.outer.approximation import Limits, MasterResult, OuterApproximation
from riskscore.solvers.outer.cuts import Cut, CutGenerator
from riskscore.solvers.state import Options, Settings

_RESERVED = {
    # SCIP cannot see the lazy cuts, so it may not reason from the absence of a row.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "misc/catchctrlc": False,
}
_DEFAULTS = {"separating/maxrounds": 1, "separating/maxroundsroot": 10}


class Scip(OuterApproximation):
    """SCIP as a branch-and-cut solver."""

    name = "scip"
    most_rows = 10_000

    def availability(self) -> Availability:
        try:
            import pyscipopt
        except ImportError:
            return Availability(False, "PySCIPOpt is not installed. Run: pip install pyscipopt.")
        return Availability(True, f"PySCIPOpt {pyscipopt.__version__}")

    def check_options(self, options: Options) -> None:
        _new_model(options)

    def minimise(
        self,
        master: LinearSystem,
        cuts: list[Cut],
        generator: CutGenerator,
        limits: Limits,
        settings: Settings,
    ) -> MasterResult:
        from pyscipopt import quicksum

        model = _new_model(settings.options)
        model.setParam("limits/time", min(limits.seconds, model.getParam("limits/time")))
        if limits.nodes < math.inf:
            model.setParam("limits/nodes", math.ceil(limits.nodes))
        variables = [
            model.addVar(lb=max(lower, -1e20), ub=min(upper, 1e20), vtype="I" if whole else "C")
            for lower, upper, whole in zip(master.lower, master.upper, master.integer, strict=True)
        ]
        model.setObjective(variables[LEVEL])

        def add_row(terms: list[tuple[int, float]], limit: float = 0.0) -> None:
            model.addCons(quicksum(factor * variables[column] for column, factor in terms) <= limit)

        for terms, limit in master.rows():
            add_row(terms, limit)
        for cut in cuts:
            add_row(cut.terms())
        try:
            with _own_log(model) as show_log:
                _include_handler(model, variables, generator, add_row, show_log)
                model.optimize()
        except Exception as error:  # PySCIPOpt raises the base class.
            if "error in LP solver" not in str(error):
                raise
            return MasterResult(-math.inf)

        status, bound = model.getStatus(), float(model.getDualbound())
        nodes = int(model.getNTotalNodes())
        model.freeProb()
        if status == "infeasible":
            return MasterResult(math.inf, nodes=nodes)
        is_limited = status.endswith("limit")
        if not (is_limited or status in ("optimal", "userinterrupt") or generator.failure):
            raise SolverError(
                f"SCIP ended with the status {status!r}. ", naming("Try {solver:search}.")
            )
        return MasterResult(bound, is_limited, nodes)


def _new_model(options: Options) -> Any:
    from pyscipopt import SCIP_PARAMSETTING, Model

    model = Model()
    model.hideOutput()
    for choose in (model.setPresolve, model.setHeuristics, model.setSeparating):
        choose(SCIP_PARAMSETTING.OFF)
    model.setParams(_RESERVED | _DEFAULTS)
    known = model.getParams() if options else {}
    for name, value in options.items():
        if name not in known:
            raise unknown_option("SCIP", name, value, known)
        if name in _RESERVED or name.startswith("numerics/"):
            raise reserved_option("SCIP", name, value)
        try:
            model.setParam(name, value)
        except (TypeError, ValueError, OverflowError):
            reason = f"that is not among its values. Its default is {known[name]!r}."
            raise refused_option("SCIP", name, value, reason) from None
    return model


@contextmanager
def _own_log(model: Any) -> Iterator[Callable[[], None]]:
    """Yield what passes on the new lines of SCIP's log. It can write only to a file or stdout."""
    if not is_verbose():
        yield lambda: None
        return
    with TemporaryDirectory() as folder:
        path, log = Path(folder, "scip.log"), SolverLog("scip")
        model.setLogfile(str(path))
        with path.open(errors="replace") as file:
            try:
                yield lambda: log.write(file.read())
            finally:
                model.setLogfile(None)
                log.write(file.read())


def _include_handler(
    model: Any,
    variables: list[Any],
    generator: CutGenerator,
    add_row: Any,
    show_log: Callable[[], None],
) -> None:
    from pyscipopt import SCIP_RESULT, SCIP_STAGE, Conshdlr

    def find_cut(solution: Any, is_integral: bool) -> Cut | None:
        values = np.array([model.getSolVal(solution, variable) for variable in variables])
        cut = generator.cut_off(values, is_integral=is_integral)
        if generator.failure:
            model.interruptSolve()
        return cut

    def add_cut(is_integral: bool, otherwise: Any) -> dict[str, Any]:
        show_log()
        generator.update_bound(model.getDualbound())
        cut = find_cut(None, is_integral)
        if cut:
            add_row(cut.terms())
        return {"result": SCIP_RESULT.CONSADDED if cut else otherwise}

    class Handler(Conshdlr):  # type: ignore[misc]
        def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
            broken = find_cut(solution, is_integral=True)
            return {"result": SCIP_RESULT.INFEASIBLE if broken else SCIP_RESULT.FEASIBLE}

        def consenfolp(self, *_: Any) -> dict[str, Any]:
            return add_cut(is_integral=True, otherwise=SCIP_RESULT.FEASIBLE)

        def consenfops(self, *_: Any) -> dict[str, Any]:
            return {"result": SCIP_RESULT.SOLVELP}

        def conssepalp(self, *_: Any) -> dict[str, Any]:
            return add_cut(is_integral=False, otherwise=SCIP_RESULT.DIDNOTFIND)

        def conslock(self, constraint: Any, kind: int, up: int, down: int) -> None:
            if model.getStage() < SCIP_STAGE.EXITSOLVE and up + down > 0:
                for variable in variables:
                    own = variable if constraint.isOriginal() else model.getTransformedVar(variable)
                    model.addVarLocksType(own, kind, up + down, up + down)

    handler = Handler()
    # It comes after integrality and the linear rows, so it meets only points that pass both.
    last = -4_000_000
    model.includeConshdlr(
        handler, "worst_case", "lazy cuts", enfopriority=last, chckpriority=last, sepafreq=1
    )
    model.addPyCons(model.createCons(handler, "worst_case"))


SOLVER = Scip()
WITH_FIXED_WORK = Scip(fixed_work=True)
