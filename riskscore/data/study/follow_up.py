"""When each row was under observation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.cells.meaning import read_numbers
from riskscore.data.cells.times import in_days, read_dates, read_durations
from riskscore.data.tables import name_rows
from riskscore.errors import Argument, InputError, naming, parts_of, warn
from riskscore.spec.design import StudyDesign

_FEW_AT_START = 0.1


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Arrays over all of a study's rows. A treated row may have NaN for its times.

    Attributes
    ----------
    start, stop
        When the row came under observation, and when that ended.
    is_competing
        Whether it ended in an outcome that rules the adverse one out.
    unit
        "number" as given; "days" from durations or a pair of dates; and "dates" until `from_zero`.
    """

    start: Floats
    stop: Floats
    is_competing: Bools
    horizon: float
    unit: Literal["number", "days", "dates"] = "number"

    def take(self, rows: Ints | Bools) -> "FollowUp":
        """Return some rows."""
        own = {name: getattr(self, name)[rows] for name in ("start", "stop", "is_competing")}
        return replace(self, **own)

    def is_lost(self, is_adverse: Bools) -> Bools:
        """Mark the rows that were last seen before the horizon, and still at risk."""
        return (self.stop < self.horizon) & ~is_adverse & ~self.is_competing

    def from_zero(self) -> "FollowUp":
        """Count from each row's own start, where the clock has no zero to count from."""
        if self.unit == "number" and np.nanmin(self.start) >= self.horizon:
            warn(
                naming("Every {entry} is at or after {horizon}, so the horizon is counted from "),
                "each person's first entry, and not from time 0.",
            )
        elif self.unit != "dates":
            if np.mean(self.start == 0) < _FEW_AT_START * np.mean(self.start >= 0):
                warn(
                    naming("Few people have an {entry} of 0, so early risk is learnt from few. "),
                    "The horizon counts from time 0, and a later start is taken as late entry. To ",
                    naming("count from each person's own start, give {follow_up} as a pair."),
                )
            return self
        unit: Literal["number", "days"] = "number" if self.unit == "number" else "days"
        return replace(self, start=0 * self.start, stop=_between(self.start, self.stop), unit=unit)


class _Clock(NamedTuple):
    times: Floats
    kind: Literal["numbers", "durations", "dates"]


def read_follow_up(
    columns: Sequence[pd.Series],
    entry: Sequence[pd.Series],
    is_needed: Bools,
    is_competing: Bools,
    design: StudyDesign,
) -> FollowUp:
    """Read the times. Only in the rows that are needed is a fault refused."""
    if len(columns) > 2 or len(entry) > 1:
        raise InputError(naming("{follow_up} takes one column or a pair, and {entry} takes one."))
    *origin, end = (_read(column, is_needed, "follow_up") for column in columns)
    starts = [_read(column, is_needed, "entry") for column in entry]
    kinds = {clock.kind for clock in (*origin, end, *starts)}
    if (origin and origin[0].kind != end.kind) or ("numbers" in kinds and len(kinds) > 1):
        raise InputError(
            naming("The columns of {follow_up}" + " and {entry}" * bool(entry)),
            f" hold both {' and '.join(sorted(kinds))}. Put them on one clock.",
        )
    stop, start = end.times, starts[0].times if starts else np.zeros(len(end.times))
    is_dated = bool(starts) and starts[0].kind == "dates"
    if origin:
        stop = _between(origin[0].times, stop)
        start = _between(origin[0].times, start) if starts and starts[0].kind == end.kind else start
    elif is_dated and end.kind == "durations":
        stop = start + stop
    elif end.kind == "dates" and not is_dated:
        raise InputError(
            naming("{follow_up} holds dates, so it needs the date from which to count. Give it "),
            naming("as a pair, of the start and the end, or give the start as {entry}."),
        )
    if end.kind == "numbers" and isinstance(design.horizon, str):
        raise InputError(
            naming("{horizon} has a unit, but {follow_up} holds plain ", horizon=design.horizon),
            "numbers. Give the horizon as a number in their unit.",
        )
    unit: Literal["number", "days", "dates"] = "number" if end.kind == "numbers" else "days"
    unit = "dates" if is_dated and not origin else unit
    faults = [("entry", "is negative", (start < 0) & (unit != "dates"))]
    early = "ends before it starts" if origin or starts else "is negative"
    for name, fault, rows in [*faults, ("follow_up", early, stop < start)]:
        if (rows & is_needed).any():
            where = name_rows(columns[0].index, rows & is_needed)
            raise InputError([Argument(name)], f" {fault} in {where}. Mend or remove those rows.")
        stop = np.where(rows, np.nan, stop)
    assert design.horizon_time
    return FollowUp(start, stop, is_competing, design.horizon_time, unit)


def _between(start: Floats, stop: Floats) -> Floats:
    """Subtract, without the rounding error that would put a time just short of the horizon."""
    return np.round(stop - start, 9)


def _read(values: pd.Series, is_needed: Bools, name: str) -> _Clock:
    try:
        clock = _as_clock(values, name)
    except InputError:
        clock = _as_clock(values.where(is_needed), name)
    if (missing := np.isnan(clock.times) & is_needed).any():
        where = name_rows(values.index, missing)
        raise InputError([Argument(name)], f" is missing in {where}. Give a time for each row.")
    return clock


def _as_clock(values: pd.Series, name: str) -> _Clock:
    if values.dtype.kind not in "mM":
        try:
            return _Clock(read_numbers(values, name), "numbers")
        except InputError as error:
            refusal = parts_of(error)
    if (dates := read_dates(values)) is not None:
        return _Clock(in_days(dates), "dates")
    if (durations := read_durations(values)) is not None:
        return _Clock(in_days(durations), "durations")
    raise InputError(refusal, " Write any dates as 2024-01-31, and durations as '12 days'.")
