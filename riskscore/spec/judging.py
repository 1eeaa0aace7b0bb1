"""The arguments with which a model is judged, and solvers are compared."""

from dataclasses import dataclass

from riskscore._utils.validation import check_choice, checked_count
from riskscore.errors import InputError, naming
from riskscore.spec.capacity import CAPACITY
from riskscore.spec.types import ColumnLike

GAMMAS = (1, 1.5, 2, 4, 8)
SENSITIVITY_REFITS = 10
CARD_FILES = ("card.json", "card.pdf", "card.html", "card.sql")
REPORT_FILE = "report.html"
PERIODS_A_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4, "year": 1}
COMPARED_MODELS = ("continuous", "sparse", "card")
COMPARED_SIZES = 4
COMPARED_SECONDS = 20.0
COMPARISON_FILES = ("solvers.csv", "trace.csv", "gaps.png", "profile.png")


@dataclass(frozen=True, kw_only=True, eq=False)
class AssessmentArguments:
    """What a score is judged by.

    Other Parameters
    ----------------
    capacity
        The share of people who can be helped, or a count of places among these records.
    group
        A column of `X`, or a value for each row, by which to break the results down. Several are
        taken in turn. Numbers with over 12 values are cut at their quartiles; the rarest of over 12
        levels are pooled; and dates go by day, month, quarter or year.
    current
        The score in use: a column of `X` or a value for each row, as points or as probabilities,
        or a fitted model.
    resamples
        The number of bootstrap samples behind each interval.
    """

    capacity: float = CAPACITY
    group: str | ColumnLike | None = None
    current: str | ColumnLike | None = None
    resamples: int = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class ValidationArguments:
    """How often a fit is repeated.

    Other Parameters
    ----------------
    folds
        The number of folds of the cross-validation.
    refits
        The number of fits to random halves of the records, which measure stability. 0 skips them.
    """

    folds: int = 5
    refits: int = 20

    def __post_init__(self) -> None:
        vars(self)["folds"] = checked_count("folds", self.folds, at_least=2)
        vars(self)["refits"] = checked_count("refits", self.refits, at_least=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class SplitArguments:
    """What is held out in place of random folds.

    Other Parameters
    ----------------
    split_by
        A column of `X`, or a value for each row, such as the site. Each is held out in turn. The
        column is adjusted for, but kept off the card.
    period, every
        Each row's date or period, likewise. Each period is judged by a fit to the earlier ones.
        Dates go by "day", "week", "month", "quarter" or "year"; by default, into 12 at most.
    """

    split_by: str | ColumnLike | None = None
    period: str | ColumnLike | None = None
    every: str | None = None

    def __post_init__(self) -> None:
        check_choice("every", self.every, (*PERIODS_A_YEAR, None))
        if self.split_by is not None and self.period is not None:
            raise InputError(naming("Give {split_by} or {period}, not both."))
        if self.every is not None and self.period is None:
            raise InputError(naming("{every} needs {period}, the column of dates."))
