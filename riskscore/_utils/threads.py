"""How many threads a fit uses."""

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache, lru_cache

from threadpoolctl import ThreadpoolController

# Under this many numbers, threads spend longer waiting for each other than they save.
_FEWEST_NUMBERS_FOR_THREADS = 2_000_000


def thread_count(n_jobs: int | None) -> int:
    """Return how many threads a fit may use."""
    if n_jobs is not None and n_jobs != -1:
        return n_jobs
    from joblib import cpu_count

    return int(cpu_count())


def at_most_threads(n_jobs: int | None) -> AbstractContextManager[object]:
    """Lower the threads of BLAS and OpenMP to `n_jobs`. A lower limit that is in force stays."""
    if n_jobs is None or n_jobs == -1:
        return nullcontext()
    pools = _pools_with_sklearn()
    too_wide = [pool["filepath"] for pool in pools.info() if pool["num_threads"] > n_jobs]
    limit: AbstractContextManager[object] = pools.select(filepath=too_wide).limit(limits=n_jobs)
    return limit


def blas_threads_for(numbers: int) -> AbstractContextManager[object]:
    """Keep BLAS to one thread while it works on a matrix of so few numbers."""
    if numbers >= _FEWEST_NUMBERS_FOR_THREADS:
        return nullcontext()
    limit: AbstractContextManager[object] = _blas().limit(limits=1)
    return limit


def sklearn_threads_for(numbers: int) -> AbstractContextManager[object]:
    """Do the same for scikit-learn, which uses OpenMP too."""
    if numbers >= _FEWEST_NUMBERS_FOR_THREADS:
        return nullcontext()
    limit: AbstractContextManager[object] = _pools_with_sklearn().limit(limits=1)
    return limit


def _pools_with_sklearn() -> ThreadpoolController:
    import sklearn.ensemble  # noqa: F401  Its OpenMP can be limited only once it is loaded.

    return _pools(len(sys.modules))


@lru_cache(1)
def _pools(_modules: int) -> ThreadpoolController:
    """Look for the pools again only after an import, as that reads the whole map of memory."""
    return ThreadpoolController()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
