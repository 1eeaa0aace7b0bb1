"""Run pickled fits on whichever riskscore is first on the path. `speed.py` starts it.

It uses only what every release has, so that an earlier one can be timed beside this one.
"""

import pickle
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import riskscore


def measure(function, study, options):
    start = time.perf_counter()
    certificate = getattr(riskscore, function)(*study, **options).certificate
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": seconds,
        "objective": certificate.objective,
        "gap": certificate.gap,
        "peak GB": peak / 1e9 * (1 if sys.platform == "darwin" else 1024),
    }


def main():
    warnings.simplefilter("ignore")
    path = Path(sys.argv[1])
    fits = pickle.loads(path.read_bytes())
    random = np.random.default_rng(0)
    X = random.normal(size=(400, 3))
    small = X, X[:, 0] + random.normal(size=400) > 0, random.random(400) < 0.4
    riskscore.fit_scorecard(*small, sparsity=2)  # Import and compile before anything is timed.
    measure(fits[0][0], small, {k: v for k, v in fits[0][2].items() if k == "objective"})
    path.write_bytes(pickle.dumps([measure(*fit) for fit in fits]))


if __name__ == "__main__":
    main()
