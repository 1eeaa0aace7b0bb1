"""Brent's method, imported late: `scipy.optimize` takes as long to load as a small fit to run."""

from collections.abc import Callable


def root_between(
    function: Callable[[float], float], low: float, high: float, tolerance: float = 2e-12
) -> float:
    """Return where a function that changes sign between two points is zero."""
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=tolerance))
