"""Make a solver usable in a test, or skip the test with the reason."""

from contextlib import contextmanager, nullcontext

import pytest

from riskscore.solvers.local_search.search import LocalSearch
from riskscore.solvers.outer.approximation import start_from_simplest
from riskscore.solvers.outer.support_tree import SupportTree
from riskscore.solvers.registry import solver_named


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


def without_search(monkeypatch, *, bounds_supports):
    """Start from the simplest model. A good start would hide a proof that cuts off the best."""
    monkeypatch.setattr(LocalSearch, "solve", staticmethod(start_from_simplest))
    if not bounds_supports:
        monkeypatch.setattr(SupportTree, "grow", lambda *_, **__: None)


def on(*names):
    """Run a test that takes the `solver` fixture on each of these."""
    return pytest.mark.parametrize("solver", names, indirect=True)
