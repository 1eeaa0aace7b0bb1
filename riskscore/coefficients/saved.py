"""Coefficient sets as plain data, so that a saved model remembers its rules."""

import math
from collections.abc import Iterable
from dataclasses import astuple
from typing import Any

from riskscore.coefficients import domains, limits, rules
from riskscore.coefficients.base import CoefficientSet, Intersection
from riskscore.errors import InputError

_OURS = {
    name: kind
    for module in (domains, limits, rules)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and kind.__module__ == module.__name__
}


def as_calls(sets: CoefficientSet | Iterable[CoefficientSet]) -> tuple[list[list[Any]], list[str]]:
    """Return each of our sets as its name and then its arguments, and the names of any others."""
    calls, others = [], []
    for part in Intersection.of(sets).parts:
        name = type(part).__name__
        if _OURS.get(name) is type(part):
            values = [x for v in astuple(part) for x in (v if type(v) is tuple else [v])]  # type: ignore[call-overload]
            calls.append([name, *(None if x in (math.inf, -math.inf) else x for x in values)])
        else:
            others.append(name)
    return calls, others


def from_calls(calls: Any) -> list[CoefficientSet]:
    """Make the sets again."""
    try:
        return [_OURS[name](*arguments) for name, *arguments in calls]
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"The model's rules cannot be read: {calls!r:.200}. Give them again."
        ) from None
