"""Undo two side effects of importing Pyomo."""

import sys
import threading
from importlib import import_module


def import_scipy_unwatched() -> None:
    """Import SciPy out of sight of Pyomo's import hook, which would add `scipy.stats` to it.

    That takes longer than a small fit. Pyomo still imports it, should it ever use SciPy.
    """
    hooks = [
        (place, finder)
        for place, finder in enumerate(sys.meta_path)
        if type(finder).__module__.startswith("pyomo.")
    ]
    for _, finder in hooks:
        sys.meta_path.remove(finder)
    try:
        import_module("scipy")
    finally:
        for place, finder in hooks:
            sys.meta_path.insert(place, finder)


def drop_semaphore_in_worker() -> None:
    """Give Pyomo a plain lock in a joblib worker.

    Its own is a named semaphore. Ctrl-C kills the workers, and Python would report it as leaked.
    """
    processes = sys.modules.get("multiprocessing")
    if processes and type(processes.current_process()).__name__ == "LokyProcess":
        vars(import_module("pyomo.common.dependencies"))["capture_output_lock"] = threading.Lock()
