"""Dates and durations, as values or as text."""

import datetime
import re

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats, Ints
from riskscore.data.cells.meaning import stored_numbers

_DAY_AND_TIME = re.compile(
    r"^(\d{1,4}[-/.]\d{1,2}(?:[-/.]\d{1,4})?|\d\d?-?[a-zA-Z]{3}-?\d{4})(?:$|[ T:](.*))"
)
_DAY_FORMATS = ("%Y-%m-%d", "%Y-%m", "%d-%m-%Y", "%m-%d-%Y", "%d%b%Y", "%d-%b-%Y")
_DURATION = r"-?\d+:\d\d:\d\d(\.\d+)?|-?[\d.]+ ?(day|hour)s?\b.*"


def read_dates(values: pd.Series) -> pd.Series | None:
    """Read a column as dates, if just one order of year, month and day suits all of it.

    A time of day is kept as the local clock showed it.
    """
    if values.dtype.kind == "M":
        return pd.Series(values.dt.tz_localize(None))
    if values.dtype.kind == "m" or stored_numbers(values) is not None:
        return None
    places, texts = _distinct_texts(values)
    parts = texts.str.extract(_DAY_AND_TIME).astype(object)
    days = parts[0].replace("[/.]", "-", regex=True)
    read = (pd.to_datetime(days, format=form, errors="coerce") for form in _DAY_FORMATS)
    found = [dates for dates in read if dates.notna().any() and dates.notna().equals(texts != "")]
    if len(found) != 1:
        return None
    clock = parts[1].fillna("").str.extract(r"(?i)^(\d\d?):(\d\d)(?::(\d\d))?[\d.]* ?([ap]m)?")
    hours, minutes, seconds = (clock[place].astype(float).fillna(0) for place in range(3))
    half = clock[3].astype(object).fillna("").str.lower()
    hours = hours.mask(half != "", hours % 12 + 12 * (half == "pm"))
    times = found[0] + pd.to_timedelta(3600 * hours + 60 * minutes + seconds, unit="s")
    return times.take(places).set_axis(values.index)


def read_durations(values: pd.Series) -> pd.Series | None:
    """Read a column as durations, if all of it is like "36:00:00" or "12 days"."""
    if values.dtype.kind == "m":
        return values
    if values.dtype.kind == "M" or stored_numbers(values) is not None:
        return None
    places, texts = _distinct_texts(values)
    if not texts.str.fullmatch(_DURATION).equals(texts != "") or (texts == "").all():
        return None
    found = pd.to_timedelta(texts, errors="coerce")
    is_whole = found.notna().equals(texts != "")
    return found.take(places).set_axis(values.index) if is_whole else None


def in_days(times: pd.Series) -> Floats:
    """Return durations, or dates since 1970, as days. A missing one is NaN."""
    since = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
    return np.array(since.to_numpy() / np.timedelta64(1, "D"), dtype=np.float64)


def _distinct_texts(values: pd.Series) -> tuple[Ints, pd.Series]:
    places, cells = pd.factorize(values)
    shown = (pd.Timedelta(c) if isinstance(c, datetime.timedelta) else c for c in cells)
    return places, pd.Series([*(str(cell).strip() for cell in shown), ""], dtype=object)
