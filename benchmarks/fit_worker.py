"""Run the fits pickled on standard input, on whichever riskscore is first on the path.

`speed.py` starts it. It uses only what every release has, so that an earlier one can be timed.
"""

import pickle
import resource
import sys
import time
import warnings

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
    random = np.random.default_rng(0)
    X = random.normal(size=(400, 3))
    small = X, X[:, 0] + random.normal(size=400) > 0, random.random(400) < 0.4
    # Import and compile before anything is timed.
    riskscore.fit_scorecard(*small, sparsity=2)
    for objective in sys.argv[1:]:
        riskscore.fit_scorecard(*small, sparsity=2, objective=objective)
    while sys.stdin.buffer.peek(1):
        pickle.dump(measure(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
