"""Make a solver usable in a test, or skip the test with the reason."""

from contextlib import contextmanager, nullcontext

import pytest

from riskscore.solvers.registry import SOLVERS


@contextmanager
def usable(name):
    """Yield the name to pass as `solver`."""
    context = nullcontext()
    if name == "mosek stand-in":
        pytest.importorskip("mosek")
        from tests.solvers.conic.mosek_stand_in import mosek_stand_in

        name, context = "mosek", mosek_stand_in()
    with context:
        if name != "auto" and not (state := SOLVERS[name].availability()).available:
            pytest.skip(state.reason)
        yield name


def on(*names):
    """Run a test that takes the `solver` fixture on each of these."""
    return pytest.mark.parametrize("solver", names, indirect=True)
