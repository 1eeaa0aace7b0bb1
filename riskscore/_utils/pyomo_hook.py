"""Keep Pyomo from importing `scipy.stats`, which takes longer than a small fit."""

import sys
from importlib import import_module


def import_scipy_unwatched() -> None:
    """Import SciPy out of sight of Pyomo's import hook, which would add `scipy.stats` to it.

    Pyomo still imports that by itself, should it ever use SciPy.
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
