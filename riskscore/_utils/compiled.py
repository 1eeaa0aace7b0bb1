"""Compile a hot loop on first use, and keep the machine code on disk for later runs.

Numba compiles anew only when a kernel's own file changes. So a kernel calls none in another file.
"""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

from numba import njit

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile with Numba. Kernels are plain loops, because array expressions compile slowly."""
    return _compiled(function, fastmath=False)


def summing_kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a kernel whose sums may be taken in any order, and so several terms at once."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def _compiled(
    function: Callable[_Arguments, _Result], fastmath: bool | set[str]
) -> Callable[_Arguments, _Result]:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        compiled = njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        compiled = njit(**options)(function)
    return cast("Callable[_Arguments, _Result]", compiled)
