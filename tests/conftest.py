import os

import pytest

# The suite runs one process a core, and its matrices are too small to gain from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")

pytest_plugins = ["tests.engines"]


@pytest.fixture
def solver(request):
    from tests.solvers.running import usable

    with usable(request.param) as name:
        yield name
