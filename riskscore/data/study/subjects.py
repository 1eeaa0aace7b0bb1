"""Rows that belong to the same person or household, and so are not independent."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.cells.meaning import distinct_cells, spell
from riskscore.data.columns.kinds import TypedTable
from riskscore.data.tables import list_values, name_rows
from riskscore.errors import InputError, naming, warn

_FEWEST_SUBJECTS = 10
_MANY_LEVELS = 20
_FEWEST_VALUES = 10
_MOST_CHECKED_ROWS = 20_000


def subject_numbers(columns: Sequence[pd.Series]) -> Ints:
    """Give each subject a number, whatever the order of the rows."""
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    for values in columns:
        places, cells = distinct_cells(values, "subjects")
        if (missing := places < 0).any():
            raise InputError(
                naming("{subjects} is missing in "),
                f"{name_rows(values.index, missing)}. Give each such row a label of its own.",
            )
        names, own = np.unique([spell(cell) for cell in cells], return_inverse=True)
        numbers = np.unique(numbers * len(names) + own[places], return_inverse=True)[1]
    return numbers


def read_subjects(columns: Sequence[pd.Series]) -> Ints:
    """Return the `subject_numbers`, if there are enough subjects for folds."""
    numbers = subject_numbers(columns)
    if (count := numbers.max() + 1) < _FEWEST_SUBJECTS:
        raise InputError(
            naming("{subjects} has only "),
            f"{count} different values, and folds need {_FEWEST_SUBJECTS}. It should name "
            "the person or household of each row.",
        )
    return numbers


def design_effect(subjects: Ints, adverse: Bools, weights: Floats) -> float:
    """Return the variance of the adverse share over subjects, against that over rows."""
    residuals = weights * (adverse - np.average(adverse, weights=weights))
    sums = np.bincount(subjects, residuals)
    return max(round(float(sums @ sums / (residuals @ residuals or 1.0)), 9), 1.0)


def deal_subjects(subjects: Ints, stratum: Ints, parts: int, rng: np.random.Generator) -> Ints:
    """Return each row's part, with subjects whole and the parts alike in `stratum`."""
    _, own = np.unique(subjects, return_inverse=True)
    by_subject = pd.Series(stratum).groupby(own)
    shuffled, part = rng.permutation(own.max() + 1), np.empty(own.max() + 1, dtype=np.int64)
    ends = (by_subject.min().to_numpy()[shuffled], by_subject.max().to_numpy()[shuffled])
    part[shuffled[np.lexsort(ends)]] = np.arange(len(part)) % parts
    return part[own]


def warn_of_repeated_people(table: TypedTable) -> None:
    """Point out a column of many levels within which a measurement never changes."""
    rows = table.frame.iloc[:_MOST_CHECKED_ROWS]
    many = [c.name for c in table.schema if c.kind == "text" and len(c.levels) >= _MANY_LEVELS]
    numbers = [column.name for column in table.schema if column.kind == "number"]
    if not (many and numbers):
        return
    varied = [name for name in numbers if rows[name].nunique() >= _FEWEST_VALUES]
    for name in many:
        if rows[name].nunique() * 2 <= len(rows):
            spread = rows.groupby(name, observed=True)[varied].nunique().max()
            if fixed := [other for other in varied if spread[other] == 1]:
                warn(
                    f"Rows with the same {name!r} always have the same {list_values(fixed, 3)}. ",
                    naming("If it says who a person is, pass {subjects}.", subjects=name),
                )
