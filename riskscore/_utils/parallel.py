"""How many fits are run at once."""

from joblib import Parallel


def in_parallel(n_jobs: int | None) -> Parallel:
    """Return joblib's runner, which yields results in order.

    Arrays are copied, because compiled kernels cannot take read-only maps. Every stage uses these
    same settings, or joblib would start new workers for each.
    """
    return Parallel(n_jobs, max_nbytes=None, return_as="generator")
