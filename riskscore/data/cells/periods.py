"""Dates, or labels of periods, as periods in order."""

import re

import numpy as np
import pandas as pd

from riskscore.data.cells.meaning import distinct_cells, spell
from riskscore.data.cells.times import read_dates
from riskscore.data.tables import name_rows
from riskscore.errors import InputError, naming

MOST_PERIODS = 12
_UNITS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_LABEL = re.compile(r"(?i)\D{0,8}\d+(\.\d+)?|\d{4}\W?[a-z]\d\d?|\d{4}[-/]\d\d(\d\d)?")


def periods_of(values: pd.Series, every: str | None) -> pd.Categorical:
    """Name each row's period. Values that are no dates, such as years, are periods already."""
    places, cells = distinct_cells(values, "period")
    if (places < 0).any():
        where = name_rows(values.index, places < 0)
        raise InputError(naming("{period} is missing in "), f"{where}. Give one for each row.")
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
        return pd.Categorical(values.cat.rename_categories(spell).cat.remove_unused_categories())
    distinct = pd.Series(cells)
    if (dates := read_dates(distinct)) is not None:
        names = date_periods(dates, every)
    else:
        names = distinct.map(spell)
        if odd := [name for name in names if not _LABEL.fullmatch(name)]:
            raise InputError(
                naming("{period} must have a clear order, but has "),
                f"{odd[0]!r}. Write dates as 2024-01-31, or give numbers or ordered categories.",
            )
    order = sorted(set(names), key=lambda name: [float(n) for n in re.findall(r"\d+\.?\d*", name)])
    return pd.Categorical(names.to_numpy(object)[places], order, ordered=True)


def date_periods(dates: pd.Series, every: str | None = None) -> pd.Series:
    """Return each date's period, as text that sorts in order. A week is named by its Monday.

    By default it is the finest of day, month, quarter and some years that gives few periods.
    """
    for unit in _UNITS[every] if every else "DMQ":
        periods = dates.dt.to_period(unit)
        if every or periods.nunique() <= MOST_PERIODS:
            named = periods.dt.start_time.dt.to_period("D") if unit == "W" else periods
            return pd.Series(named.astype(str).where(dates.notna()))
    years = dates.dt.year
    span = (years - years.min()) // np.ceil((years.max() - years.min() + 1) / MOST_PERIODS)
    names = {
        key: " to ".join(f"{year:.0f}" for year in sorted({own.min(), own.max()}))
        for key, own in years.groupby(span)
    }
    return pd.Series(span.map(names))
