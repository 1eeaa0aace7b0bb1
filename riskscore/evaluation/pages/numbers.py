"""Figures as a report writes them."""

import math
from collections.abc import Callable

import numpy as np

from riskscore.card.disclosure import SMALLEST_COUNT
from riskscore.card.render.formatting import percent

Format = Callable[[float], str]

NOT_GIVEN = "–"


def share(value: float) -> str:
    """Return a share for a table: to a tenth of a percent, or to a hundredth if it is small."""
    if np.isnan(value):
        return NOT_GIVEN
    if round(value, 9) in (0, 1):
        return f"{value:.0%}"
    return f"{value:.2%}" if 0.0001 <= value < 0.02 else percent(value)


def rate(value: float) -> str:
    """Return a share for a sentence: in whole percents, unless it is near 0 or 1."""
    return f"{value:.0%}" if 0.095 <= value < 0.99 else share(value)


def decimal(value: float, places: int = 3) -> str:
    """Return a number, or a dash where there is none."""
    return NOT_GIVEN if np.isnan(value) else f"{round(value, places) + 0.0:,.{places}f}"


def ratio(value: float) -> str:
    """Return a ratio or a slope."""
    return decimal(value, 2)


def span(low: float, high: float, form: Format = share) -> str:
    """Return an interval."""
    return NOT_GIVEN if np.isnan(low) else f"{form(low)} to {form(high)}"


def signed(value: float, form: Format) -> str:
    """Return a difference with its sign, unless it rounds to zero."""
    if np.isnan(value):
        return NOT_GIVEN
    size = f"{abs(value):.1%}" if form is share else form(abs(value))
    sign = "" if not size.strip("0.%") else "-" if value < 0 else "+"
    return sign + size


def masked(value: float, records: float) -> str | None:
    """Return a bound in place of a share of some records that would give a small count away."""
    count = min(value, 1 - value) * records
    if records < SMALLEST_COUNT or np.isnan(value):
        return NOT_GIVEN
    if not 1e-9 < count < SMALLEST_COUNT - 0.5:
        return None
    if records < 2 * SMALLEST_COUNT:
        return NOT_GIVEN
    bound = math.ceil(100 * SMALLEST_COUNT / records)
    return f"under {bound}%" if value < 0.5 else f"over {100 - bound}%"
