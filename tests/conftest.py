import os
import signal

import pytest

# The suite runs one process a core, and its matrices are too small to gain from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")

pytest_plugins = ["tests.engines"]


@pytest.fixture(autouse=True)
def _usual_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and a test of Ctrl-C would hang."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def solver(request):
    from tests.solvers.running import usable

    with usable(request.param) as name:
        yield name
