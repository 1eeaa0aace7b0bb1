"""Whom to refer, from a frame or from a file: places go to people, and not to rows."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore._utils.validation import invalid
from riskscore.card.decision import Referral
from riskscore.card.places import fill_places, priority_of
from riskscore.data.cells.meaning import distinct_cells
from riskscore.data.columns.screening import names_people
from riskscore.data.study.subjects import subject_numbers
from riskscore.errors import InputError, naming, warn
from riskscore.spec.capacity import whole_places

_HOUSEHOLD = re.compile(r"(?i)household|hh|family")


class WaitingList(NamedTuple):
    """The rows that were scored.

    `column` finds one by a name that was given in an argument. `rows` yields, in any number of
    parts, the rows that are marked.
    """

    headers: Sequence[str]
    column: Callable[[str, str], pd.Series]
    rows: Callable[[Bools], Iterable[pd.DataFrame]]


@dataclass(frozen=True)
class Places:
    """A share or a count of places, and all else that `Scorecard.refer` takes."""

    capacity: float
    rule: Referral
    subjects: str | Sequence[str] | None = None
    decided_by: str = "highest"

    def __post_init__(self) -> None:
        whole_places(self.capacity, 1)  # Refuse before the long work.
        if not all(isinstance(name, str) for name in self.identifiers):
            raise invalid(
                "subjects", type(self.subjects).__name__, "the name of a column, or several"
            )
        if not isinstance(self.decided_by, str):
            raise invalid("decided_by", self.decided_by, "'highest', 'first', 'last' or a column")
        if self.decided_by != "highest" and not self.identifiers:
            raise InputError(naming("{decided_by} needs {subjects}, which says whose each row is."))

    @property
    def identifiers(self) -> list[str]:
        """The columns that say who each row is."""
        given = [] if self.subjects is None else self.subjects
        return list(given) if isinstance(given, list | tuple) else [cast("str", given)]

    def filled(self, totals: Floats, waiting: WaitingList) -> Bools:
        """Mark one row of each person who gets a place. A total of NaN gets none."""
        referred = np.zeros(len(totals), dtype=bool)
        if not len(totals):
            return referred
        keys = [np.nan_to_num(totals, nan=-np.inf)] + [
            priority_of(waiting.column(name, "tie_break"), "tie_break", lowest_first=is_lowest)
            for name, is_lowest in self.rule.ties
        ]
        rows, rows_of = np.arange(len(totals)), waiting.rows
        if names := [waiting.column(name, "subjects") for name in self.identifiers]:
            rows = self._deciding_rows(subject_numbers(names), keys, waiting)
            # A person's ticket comes from who they are, however many rows they have.
            people = pd.concat([name.iloc[rows] for name in names], axis=1)
            rows_of = lambda tied: [people.loc[tied]]  # noqa: E731
        else:
            _warn_of_repeats(waiting)
        count = min(whole_places(self.capacity, len(rows)), int(np.isfinite(totals[rows]).sum()))
        first, *others = (key[rows] for key in keys)
        referred[rows] = fill_places(first, count, others, self.rule.seed, rows_of)
        return referred

    def _deciding_rows(self, people: Ints, keys: Sequence[Floats], waiting: WaitingList) -> Ints:
        place = np.arange(len(people), dtype=np.float64)
        stated = {"highest": keys[0], "first": -place, "last": place}.get(self.decided_by)
        if stated is None:
            stated = priority_of(waiting.column(self.decided_by, "decided_by"), "decided_by")
        order = np.lexsort((*keys[::-1], stated, people))
        return np.asarray(order[np.diff(people[order], append=-1) != 0])


def _warn_of_repeats(waiting: WaitingList) -> None:
    names = [name for name in dict.fromkeys(waiting.headers) if names_people(name)]
    # Where people have an identifier of their own, a household's is bound to repeat.
    for name in [name for name in names if not _HOUSEHOLD.search(name)] or names:
        places, cells = distinct_cells(waiting.column(name, "subjects"), f"Column {name!r}")
        if (rows := int((places >= 0).sum())) > len(cells):
            warn(
                f"{name!r} has only {len(cells):,} different values in {rows:,} rows, so one "
                "person may take several places. To give places to people, pass ",
                naming(
                    "{subjects}, and say which of their rows counts with {decided_by}.",
                    subjects=name,
                ),
            )
            return
