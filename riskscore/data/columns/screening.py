"""Spot columns that describe a record rather than a person: identifiers, dates and free text.

A numeric column is left out only where its name and its values both say so. With one sign alone
it is kept, and the user is warned.
"""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.errors import naming, warn

# With fewer distinct values than this, even a column without repeats may be a real predictor.
_MIN_DISTINCT = 20
_MIN_UNNAMED_RUN = 100
_FREE_TEXT_WORDS = 4

_PERSON = (
    "(p|pt|pat|patient|case|subj|subject|client|person|user|cust|customer|member|household|hh"
    "|participant|respondent|individual|resident|tenant|family|child|student)"
)
_RECORD = f"({_PERSON}|record|row|account|study|visit|claim|serial)"
_PERSON_NAME = re.compile(
    rf"id|identifier|uuid|guid|seqn|mrn|ssn|(.* )?{_PERSON} ?(id|identifier|no|nr|key)"
)
_PERSON_TEXT_NAME = re.compile(rf"{_PERSON}( (name|ref|number|num))?|(full |sur)?name")
_IDENTIFIER_NAME = re.compile(
    rf"(.* )?(id|identifier|uuid|guid|seqn|mrn|ssn|{_RECORD} ?(id|no|nr|num|number|key))"
    r"|id .*|row ?names?|unnamed \d+"
)
# What pandas and R call row numbers that they saved, and where each starts to count.
_ROW_COUNTERS = {"index": 0, "X": 1, "": 1}
_DATE_NAME = re.compile(r"(.* )?(date|dob|datetime|timestamp)( .*)?|.*(date|dte)|.* dt")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_TEXT = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3\d{2,4}|\d\d?\.\d\d?\.\d{4}"
    rf"|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})([ t]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
_CLOCK_TEXT = re.compile(r"-?\d+:\d\d:\d\d(\.\d+)?")
_TIME_TYPES = (datetime.date, datetime.time, np.datetime64, pd.Period)


class NoPredictor(Exception):
    """Raised for a column to leave out. The message completes a sentence after its name."""

    def __init__(self, reason: str, *, repeats_people: bool = False) -> None:
        super().__init__(reason)
        self.repeats_people = repeats_people


def names_people(name: str) -> bool:
    """Tell whether a header is one such as patient_id."""
    return bool(_PERSON_NAME.fullmatch(_words(name)) or _PERSON_TEXT_NAME.fullmatch(_words(name)))


def screen_cells(name: str, cells: Sequence[object], rows: int) -> None:
    """Raise `NoPredictor` unless the distinct `cells` of `rows` filled rows are levels."""
    if any(isinstance(cell, datetime.timedelta) for cell in cells):
        raise NoPredictor("holds durations with no unit")
    if sum(map(_is_date, cells)) > len(cells) / 2:
        raise NoPredictor("holds dates")
    if len(cells) < _MIN_DISTINCT:
        return
    if all(isinstance(cell, str) and _CLOCK_TEXT.fullmatch(cell) for cell in cells):
        raise NoPredictor("holds times or durations")
    if names_people(name):
        raise NoPredictor("is an identifier", repeats_people=len(cells) < rows)
    if _IDENTIFIER_NAME.fullmatch(_words(name)) and len(cells) > rows / 10:
        raise NoPredictor("is an identifier")
    if len(cells) > rows / 2:
        words = sum(len(str(cell).split()) for cell in cells) / len(cells)
        kind = "free text" if words >= _FREE_TEXT_WORDS else "an identifier"
        raise NoPredictor(f"looks like {kind} ({len(cells):,} different texts in {rows:,} rows)")


def screen_numbers(name: str, numbers: Floats) -> None:
    """Raise `NoPredictor` for whole numbers that surely are no predictor, or warn if in doubt."""
    rows, low, span = len(numbers), numbers.min(), np.ptp(numbers) + 1
    if min(rows, span) < _MIN_DISTINCT:
        return
    distinct = np.unique(numbers)
    if len(distinct) < _MIN_DISTINCT:
        return
    words = _words(name)
    named_identifier, named_date = _IDENTIFIER_NAME.fullmatch(words), _DATE_NAME.fullmatch(words)
    # Row numbers stay dense when some rows are filtered out; distinct measurements are sparse.
    counts_rows = len(distinct) == rows and span <= 2 * rows
    spells_dates = _are_calendar_days(distinct)

    if _PERSON_NAME.fullmatch(words):
        raise NoPredictor("is an identifier", repeats_people=len(distinct) < rows)
    if (named_identifier and len(distinct) > rows / 2) or (
        counts_rows and span == rows and low == _ROW_COUNTERS.get(name)
    ):
        raise NoPredictor("is an identifier")
    if named_date and spells_dates:
        raise NoPredictor("holds dates")
    if named_date or spells_dates:
        _warn_kept(name, "a date")
    elif named_identifier or (counts_rows and rows >= _MIN_UNNAMED_RUN):
        _warn_kept(name, "an identifier")


def _warn_kept(name: str, kind: str) -> None:
    warn(
        f"Column {name!r} looks like {kind}. ",
        naming("It is kept as a number: drop it{drop!f} if so."),
    )


def _words(name: str) -> str:
    """Return "patient id" for PatientID, patient_id and the like."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def _is_date(cell: object) -> bool:
    if isinstance(cell, str):
        return _DATE_TEXT.fullmatch(cell.strip()) is not None
    return isinstance(cell, _TIME_TYPES)


def _are_calendar_days(ordered: Floats) -> bool:
    """Tell whether every number reads as YYYYMMDD."""
    if ordered[0] < 1900_01_01 or ordered[-1] > 2100_12_31:
        return False
    month, day = ordered // 100 % 100, ordered % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())
