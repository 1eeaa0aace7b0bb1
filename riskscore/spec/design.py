"""What the records are, and what their columns mean."""

from dataclasses import dataclass, field
from typing import Literal

from riskscore._utils.validation import check_choice, checked_number
from riskscore.errors import InputError, naming
from riskscore.spec.signatures import COLUMN
from riskscore.spec.types import ColumnLike, Missing, TableLike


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
        How much each row counts.
    weight_type
        "frequency" if a weight is a number of people, and "sampling" for survey weights, which say
        nothing of the sample's size. "auto" spots a table of counts.
    missing
        Codes for a missing value, such as -999, or a dict of them by column. The model keeps them.
    subjects
        The person or household of each row: a column of `X`, or a value for each row. Their rows
        stay together in every fold and resample.
    missing_outcome
        "weight" lets similar untreated people stand for those whose outcome is missing.
    follow_up, horizon
        The time until the outcome or until it was last checked, as a column of `X` or a value for
        each row; and the time by which the outcome is to be predicted.
    """

    adverse: object = None
    untreated: object = None
    covariates: TableLike | None = None
    sample_weight: ColumnLike | None = field(default=None, metadata=COLUMN)
    weight_type: Literal["auto", "frequency", "sampling"] = "auto"
    missing: Missing = ()
    subjects: str | ColumnLike | None = field(default=None, metadata=COLUMN)
    missing_outcome: Literal["error", "weight"] = "error"
    follow_up: str | ColumnLike | None = field(default=None, metadata=COLUMN)
    horizon: float | None = None

    def __post_init__(self) -> None:
        check_choice("weight_type", self.weight_type, ("auto", "frequency", "sampling"))
        check_choice("missing_outcome", self.missing_outcome, ("error", "weight"))
        if (self.follow_up is None) != (self.horizon is None):
            raise InputError(naming("{follow_up} and {horizon} need each other. Give both."))
        if self.horizon is not None:
            vars(self)["horizon"] = checked_number("horizon", self.horizon, above=0)
