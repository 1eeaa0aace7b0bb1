"""Compile a hot loop on first use, and keep the machine code on disk for later runs.

Numba compiles anew only when a kernel's own file changes. So a kernel calls none in another file.
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from numba import njit, version_info

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_NEWEST_TESTED_NUMBA = (0, 68)


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile with Numba. Kernels are plain loops, because array expressions compile slowly."""
    return _compiled(function, fastmath=False)


def summing_kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a kernel whose sums may be taken in any order, and so several terms at once."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def _compiled(
    function: Callable[_Arguments, _Result], fastmath: bool | set[str]
) -> Callable[_Arguments, _Result]:
    # No kernel allocates, so Numba's runtime is left out: counting references is slow.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        compiled = njit(cache=True, fastmath=fastmath, **options)(function)
        _load_without_compiler(compiled)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        compiled = njit(fastmath=fastmath, **options)(function)
    return cast("Callable[_Arguments, _Result]", compiled)


def _load_without_compiler(compiled: Any) -> None:
    """Keep Numba from importing its whole compiler before it reads a kernel from disk.

    That takes a tenth of a short command, and only its runtime would need it. The method used is
    private, so a later Numba is left as it is.
    """
    is_compiled = hasattr(compiled, "_cache")  # Not so under NUMBA_DISABLE_JIT.
    if is_compiled and version_info.short <= _NEWEST_TESTED_NUMBA:
        compiled._cache.load_overload = compiled._cache._load_overload
