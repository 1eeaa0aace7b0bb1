"""Lazy cuts on Gurobi, through its callback."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from riskscore.coefficients.linear import LinearSystem
from riskscore.errors import SolverError, naming
from riskscore.formulation.master import FIRST_OF_REGION, LEVEL
from riskscore.solvers.contract import Availability
from riskscore.solvers.outer.approximation import OuterApproximation
from riskscore.solvers.outer.cuts import Cut, CutGenerator

_SIZE_LIMIT_EXCEEDED = 10010


class Gurobi(OuterApproximation):
    """Gurobi as a branch-and-cut solver."""

    licence = "Gurobi"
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

    def check_size(self, master: LinearSystem) -> None:
        """Offer the licence an empty model of the master's shape, before any long work."""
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
        seconds: float,
        nodes: float,
    ) -> float:
        from gurobipy import GRB, LinExpr

        with _empty_model() as model:
            kinds = np.where(master.integer, GRB.INTEGER, GRB.CONTINUOUS)
            variables = model.addMVar(len(kinds), master.lower, master.upper, vtype=kinds).tolist()

            def linear(terms: list[tuple[int, float]]) -> Any:
                return LinExpr([(factor, variables[column]) for column, factor in terms])

            model.setObjective(variables[LEVEL])
            for terms, limit in [*master.rows(), *((cut.terms(), 0.0) for cut in cuts)]:
                model.addLConstr(linear(terms), "<", limit)

            def on_callback(_: Any, where: int) -> None:
                callback, cut = GRB.Callback, None
                if where == callback.MIPSOL:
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
                if generator.failure:
                    model.terminate()

            model.Params.LazyConstraints = 1
            model.Params.Threads = 1
            model.Params.IntFeasTol = 1e-9  # On a wide column, 1e-5 of a point is a real effect.
            model.Params.TimeLimit, model.Params.NodeLimit = seconds, nodes
            model.optimize(on_callback)

            if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):  # The level is bounded.
                return math.inf
            if model.Status == GRB.INTERRUPTED and not generator.failure:
                generator.interrupt()  # Gurobi catches Ctrl-C itself.
            limited = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED)
            if model.Status not in limited and not generator.failure:
                raise SolverError(
                    f"Gurobi ended with status {model.Status}. ", naming("Try {solver:scip}.")
                )
            return float(model.ObjBound) if model.Status in limited else -math.inf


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
