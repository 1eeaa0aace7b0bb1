"""What the records are, and what their columns mean."""

import re
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, Literal, cast

from riskscore._utils.validation import check_choice, checked_number, invalid
from riskscore.errors import InputError, naming
from riskscore.spec.signatures import COLUMN
from riskscore.spec.types import ColumnLike, Missing, TableLike

_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_DURATION = re.compile(rf"(\d+\.?\d*(?:e[-+]\d+)?) *({'|'.join(_DAYS)})s?")


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyDesign:
    """The design of a study.

    Other Parameters
    ----------------
    adverse
        The adverse value of `y`, a list of them, or a threshold such as ">=10". It is inferred for
        0/1, booleans and yes/no.
    untreated
        The value of `treatment` that means none, or a dict of them for several columns. It is
        inferred for 0, False, no and none.
    covariates
        What the propensity model and the distance see: a table, or names of columns of `X`. By
        default, all of `X` before binning.
    sample_weight
        How much each row counts, as the name of a column or a value for each row.
    weight_type
        "frequency" if a weight is a number of people, and "sampling" for survey weights, which say
        nothing of the sample's size. "auto" spots a table of counts.
    missing
        Codes for a missing value, such as -999, or a dict of them by column. The model keeps them.
    prevalence
        For a sample drawn by outcome, as in a case-control study: the adverse share in the records
        that it was drawn from.
    subjects
        The person or household of each row: a column of `X`, several that together identify them,
        or a value for each row. Their rows stay together in every fold and resample.
    missing_outcome
        With "weight", people whose outcome is missing are left out, and similar people count for
        more. By default a missing outcome among the untreated is an error.
    follow_up
        The time at which the outcome happened or was last checked, as a column of `X` or a value
        for each row. It holds numbers or durations, or is a pair ``(start, end)`` such as of dates.
    horizon
        The time by which the outcome is to be predicted. With dates or durations it is a number of
        days, a duration, or words such as "5 years".
    competing
        The values of `y` that end follow-up and rule the adverse outcome out, such as death from
        another cause. The risk is then the cumulative incidence.
    entry
        When each row's follow-up starts, on the clock of `follow_up`. Numbers count from time 0, so
        a later start is late entry; dates count from the person's first. With `subjects`, a
        person's rows are joined, and the card reads their first.
    """

    adverse: object = None
    untreated: object = None
    covariates: TableLike | None = None
    sample_weight: ColumnLike | None = field(default=None, metadata=COLUMN)
    weight_type: Literal["auto", "frequency", "sampling"] = "auto"
    missing: Missing = ()
    prevalence: float | None = None
    subjects: str | ColumnLike | None = field(default=None, metadata=COLUMN)
    missing_outcome: Literal["error", "weight"] = "error"
    follow_up: str | ColumnLike | None = field(default=None, metadata=COLUMN)
    horizon: float | str | timedelta | None = None
    competing: object = None
    entry: str | ColumnLike | None = field(default=None, metadata=COLUMN)

    def __post_init__(self) -> None:
        check_choice("weight_type", self.weight_type, ("auto", "frequency", "sampling"))
        check_choice("missing_outcome", self.missing_outcome, ("error", "weight"))
        if (self.follow_up is None) != (self.horizon is None):
            raise InputError(naming("{follow_up} and {horizon} need each other. Give both."))
        if self.entry is not None and self.follow_up is None:
            raise InputError(naming("{entry} needs {follow_up} and {horizon}."))
        if self.horizon is not None:
            vars(self)["horizon"] = _checked_horizon(self.horizon)
        if (
            self.prevalence is not None
            and checked_number("prevalence", self.prevalence, above=0) >= 1
        ):
            raise invalid("prevalence", self.prevalence, "a share between 0 and 1")

    @property
    def horizon_time(self) -> float | None:
        """The horizon as a number, which is of days if it has a unit."""
        if not isinstance(self.horizon, str):
            return cast("float | None", self.horizon)
        count, unit = self.horizon.split()
        return float(count) * _DAYS[unit.removesuffix("s")]


def _checked_horizon(given: Any) -> float | str:
    """Return a number, or a number and a unit as in "5 years"."""
    if type(given).__name__ == "timedelta64":  # NumPy is slow to import.
        given = f"{given / type(given)(1, 'D')} days"
    elif isinstance(given, timedelta):
        given = f"{given / timedelta(days=1)} days"
    if isinstance(given, str) and (words := _DURATION.fullmatch(given.strip().lower())):
        count = checked_number("horizon", float(words[1]), above=0)
        return f"{count:.15g} {words[2]}{'s' * (count != 1)}"
    return checked_number("horizon", given, above=0, or_="a duration such as '5 years'")
