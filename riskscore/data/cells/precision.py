"""Numbers that were stored in single or half precision, read as they were written."""

import numpy as np
from numpy.typing import NDArray

from riskscore._utils.types import Bools, Floats

_MEASURED_DIGITS = 7


def as_written(numbers: NDArray[np.floating]) -> Floats:
    """Widen single or half precision, so that 1.3 is still 1.3 and not 1.2999999523."""
    wide = numbers.astype(np.float64)
    if numbers.itemsize >= 8:
        return wide
    pending = np.flatnonzero(np.isfinite(wide) & (wide != np.rint(wide)))
    magnitude = np.floor(np.log10(np.abs(wide[pending])))
    sure = np.finfo(numbers.dtype).precision
    for digits in (sure, sure + 1):
        scale = 10 ** (digits - 1 - magnitude)
        short = np.rint(wide[pending] * scale) / scale
        fits = short.astype(numbers.dtype) == numbers[pending]
        wide[pending[fits]] = short[fits]
        pending, magnitude = pending[~fits], magnitude[~fits]
    return wide


def short_copies(cutoff: float) -> list[float]:
    """Return what single and half precision store for a cut-off, where they fall short of it.

    A copy of few digits, such as 300.25 for 300.3, could be a true value, and is left out.
    """
    copies = []
    for kind in (np.float32, np.float16):
        about = np.finfo(kind)
        if float(about.tiny) < abs(cutoff) < float(about.max) and _fits(
            cutoff, about.precision + 1
        ):
            copies.append(float(kind(cutoff)))
    return [
        c for c in copies if c < cutoff and not c.is_integer() and not _fits(c, _MEASURED_DIGITS)
    ]


def _fits(number: float, digits: int) -> bool:
    return float(f"{number:.{digits}g}") == number


def reaches(numbers: Floats, cutoff: float) -> Bools:
    """Mark the numbers that are at least the cut-off, or are a narrow copy of it."""
    marked = numbers >= cutoff
    for copy in short_copies(cutoff):
        marked |= numbers == copy
    return marked
