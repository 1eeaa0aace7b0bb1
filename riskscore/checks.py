"""Checks on single arguments, with messages that repeat the bad value."""

import math
from numbers import Real

from riskscore.errors import InputError


def checked_number(
    name: str, value: object, *, at_least: float = -math.inf, above: float = -math.inf
) -> float:
    """Return `value` as a finite float within its limit."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number >= at_least and number > above:
            return number
    limit = f" of at least {at_least:g}" if math.isfinite(at_least) else ""
    limit += f" above {above:g}" if math.isfinite(above) else ""
    raise InputError(f"{name} must be a finite number{limit}, not {value!r}.")


def checked_count(name: str, value: object, *, at_least: int) -> int:
    """Return `value` as a whole number within its limit."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= at_least:
            return int(number)
    raise InputError(f"{name} must be a whole number of at least {at_least}, not {value!r}.")
