"""Make a solver usable in a test, or skip the test with the reason."""

from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np
import pytest

from riskscore.solvers.outer import gurobi, scip
from riskscore.solvers.registry import solver_named
from riskscore.solvers.restriction import Restriction


@contextmanager
def usable(name):
    """Yield the name to pass as `solver`."""
    context = nullcontext()
    if name == "mosek stand-in":
        pytest.importorskip("mosek")
        from tests.solvers.conic.mosek_stand_in import mosek_stand_in

        name, context = "mosek", mosek_stand_in()
    with context:
        if name != "auto" and not (state := solver_named(name).availability()).available:
            pytest.skip(state.reason)
        yield name


class SimplestModel:
    """A heuristic that gives no help. A good start would hide a proof that cuts off the best."""

    def solve(self, problem, state):
        values = problem.region.nearest(np.zeros(problem.region.size))
        state.update_incumbent(Restriction.to_values(problem, values).solve(state, [])[0])


def without_search(monkeypatch, *, bounds_supports):
    """Make outer approximation start from the simplest model."""
    for module in (scip, gurobi):
        alone = replace(module.SOLVER, heuristic=SimplestModel(), bounds_supports=bounds_supports)
        monkeypatch.setattr(module, "SOLVER", alone)


def on(*names):
    """Run a test that takes the `solver` fixture on each of these."""
    return pytest.mark.parametrize("solver", names, indirect=True)
