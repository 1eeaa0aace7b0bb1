"""Run the fits pickled on standard input, on whichever riskscore is first on the path.

`common.worker` starts it. It uses only the public interface, so another checkout can be timed.
"""

import pickle
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import riskscore


def peak_memory():
    """Return bytes. On Linux `getrusage` would count the parent's memory from before the start."""
    if sys.platform == "linux":
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(function, study, options):
    start, processor = time.perf_counter(), time.process_time()
    result = getattr(riskscore, function)(*study, **options)
    seconds, processor = time.perf_counter() - start, time.process_time() - processor
    certificate = getattr(result, "card", result).certificate
    return {
        "seconds": seconds,
        "processor": processor,
        "objective": certificate.objective,
        "gap": certificate.gap,
        "peak GB": peak_memory() / 1e9,
    }


def main():
    warnings.simplefilter("ignore")
    random = np.random.default_rng(0)
    X = random.normal(size=(900, 3))
    small = X, X[:, 0] + random.normal(size=900) > 0, random.random(900) < 0.4
    # Import and compile before anything is timed.
    for objective in ("worst_case", "regret"):
        riskscore.fit_scorecard(*small, sparsity=2, objective=objective)
    while sys.stdin.buffer.peek(1):
        pickle.dump(measure(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
