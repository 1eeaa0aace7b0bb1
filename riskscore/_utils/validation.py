"""Checks on single values. `name` is the argument's own, or else a phrase."""

import math
from collections.abc import Hashable
from numbers import Real

from riskscore.errors import Argument, InputError, Parts, nearest_hint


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


def checked_count(name: str, value: object, *, at_least: int, or_: str = "") -> int:
    """Return `value` as a whole number within its limit."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= at_least:
            return int(number)
    raise invalid(name, value, f"{or_ and or_ + ' or '}a whole number of at least {at_least}")


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a value that is none of the `choices`."""
    if not isinstance(value, Hashable) or value not in choices:
        hint = nearest_hint(value, map(str, choices)) if isinstance(value, str) else ""
        raise invalid(name, value, f"one of {choices}", hint)


def is_model(value: object) -> bool:
    """Tell a model, or the name of one, from its estimates for each row."""
    return isinstance(value, str) or hasattr(type(value), "fit")


def check_model(name: str, model: object, known: tuple[str, ...]) -> None:
    """Refuse a classifier that cannot be used, or a name that is not `known`."""
    if isinstance(model, str) and model not in known:
        expected = f"one of {', '.join(known)}, a classifier or a number for each row"
        raise invalid(name, model, expected, nearest_hint(model, known))
    if isinstance(model, type):
        raise InputError(
            [Argument(name), f" takes an instance, not a class: pass {model.__name__}()."]
        )
    if hasattr(type(model), "fit") and not hasattr(model, "predict_proba"):
        raise InputError(
            [Argument(name), f" is a {type(model).__name__}, which has no predict_proba. "],
            "Wrap it in scikit-learn's CalibratedClassifierCV.",
        )


def invalid(name: str, value: object, expected: str, hint: str = "") -> InputError:
    """Return the error for a value that is not as `expected`."""
    subject: str | Parts = [Argument(name)] if name.isidentifier() else name
    return InputError(subject, f" must be {expected}, not {value!r}.{hint}")
