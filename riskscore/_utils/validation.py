"""Checks on single values. `name` is the argument's own, or else a phrase."""

import math
from numbers import Real

from riskscore.errors import Argument, InputError, Parts


def checked_number(
    name: str,
    value: object,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    or_: str = "",
) -> float:
    """Return `value` as a finite float within its limit. `or_` lists what else it may be."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number >= at_least and number > above:
            return number
    limit = f" of at least {at_least:g}" if math.isfinite(at_least) else ""
    limit += f" above {above:g}" if math.isfinite(above) else ""
    raise invalid(name, value, f"{or_ and or_ + ' or '}a finite number{limit}")


def checked_count(name: str, value: object, *, at_least: int) -> int:
    """Return `value` as a whole number within its limit."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= at_least:
            return int(number)
    raise invalid(name, value, f"a whole number of at least {at_least}")


def invalid(name: str, value: object, expected: str, hint: str = "") -> InputError:
    """Return the error for a value that is not as `expected`."""
    subject: str | Parts = [Argument(name)] if name.isidentifier() else name
    return InputError(subject, f" must be {expected}, not {value!r}.{hint}")
