"""Whom to refer, from a frame or from a file: places go to people, and not to rows."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore._utils.validation import checked_number, invalid
from riskscore.card.decision import Referral, amended
from riskscore.card.places import fill_places, priority_of
from riskscore.data.cells.headers import find_column
from riskscore.data.cells.meaning import distinct_cells
from riskscore.data.cells.recoding import Recoding
from riskscore.data.columns.screening import names_people
from riskscore.data.study.subjects import subject_numbers
from riskscore.errors import InputError, naming, warn
from riskscore.spec.capacity import whole_places

_CHECKED_WITHIN = 0.1
_HOUSEHOLD = re.compile(r"(?i)household|hh|family")


class WaitingList(NamedTuple):
    """The rows that were scored.

    `column` finds one by a name that was given in an argument. `rows` yields, in any number of
    parts, the rows that are marked.
    """

    headers: Sequence[str]
    column: Callable[[str, str], pd.Series]
    rows: Callable[[Bools], Iterable[pd.DataFrame]]

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, recode: Recoding) -> "WaitingList":
        """Take rows that are in memory."""
        headers = list(frame.columns)

        def column(name: str, argument: str) -> pd.Series:
            return recode.applied(frame[find_column(name, headers, argument)])

        return cls(headers, column, lambda marked: [frame.loc[marked]])


@dataclass(frozen=True, kw_only=True)
class Places:
    """How places are filled.

    Other Parameters
    ----------------
    tie_break, lowest_first
        A column of numbers or dates that orders people with the same total: the highest first,
        unless `lowest_first`. A missing value goes last. Several columns are taken in turn, and
        `lowest_first` may then be a list.
    random_state
        Seeds the lottery that settles any tie that is left. The draw depends on all the columns of
        a row, or on `subjects`, but not on the order of the rows.
    subjects
        The column, or columns, that say who each row is. Places then go to people, and only the
        row that decided is marked.
    decided_by
        Which of a person's rows counts: that with the "highest" total, the "first" or the "last",
        or that with the greatest value of a column, such as the latest date.
    lottery
        A share of the places to give by lottery, so that outcomes without help are still seen at
        high totals. That share of those who would have had a place is held back at random, and
        their places are drawn among everyone else.
    """

    tie_break: str | Sequence[str] | None = None
    lowest_first: bool | Sequence[bool] | None = None
    random_state: int | None = None
    subjects: str | Sequence[str] | None = None
    decided_by: str = "highest"
    lottery: float = 0.0

    def __post_init__(self) -> None:
        if not all(isinstance(name, str) for name in self.identifiers):
            kind = type(self.subjects).__name__
            raise invalid("subjects", kind, "the name of a column, or several")
        if not isinstance(self.decided_by, str):
            raise invalid("decided_by", self.decided_by, "'highest', 'first', 'last' or a column")
        if self.decided_by != "highest" and not self.identifiers:
            raise InputError(naming("{decided_by} needs {subjects}, which says whose each row is."))
        if checked_number("lottery", self.lottery, at_least=0) > 1:
            raise invalid("lottery", self.lottery, "a share of the places, from 0 to 1")

    def rule(self, own: Referral | None) -> Referral:
        """Lay these arguments over a card's own rule."""
        return amended(own, self.tie_break, self.lowest_first, self.random_state)

    @property
    def identifiers(self) -> list[str]:
        """The columns that say who each row is."""
        given = [] if self.subjects is None else self.subjects
        return list(given) if isinstance(given, list | tuple) else [cast("str", given)]

    def filled(
        self, totals: Floats, capacity: float, rule: Referral, waiting: WaitingList
    ) -> pd.DataFrame:
        """Return the table of `Scorecard.referrals`. A total of NaN gets no place."""
        table = pd.DataFrame(
            {"refer": False, "drawn": False, "held_back": False, "chance": np.nan * totals}
        )
        if not len(totals):
            return table
        keys = [np.nan_to_num(totals, nan=-np.inf)] + [
            priority_of(waiting.column(name, "tie_break"), "tie_break", lowest_first=is_lowest)
            for name, is_lowest in rule.ties
        ]
        rows, rows_of = np.arange(len(totals)), waiting.rows
        if names := [waiting.column(name, "subjects") for name in self.identifiers]:
            rows = self._deciding_rows(subject_numbers(names), keys, waiting)
            # A person's ticket comes from who they are, however many rows they have.
            people = pd.concat([name.iloc[rows] for name in names], axis=1)
            rows_of = lambda tied: [people.loc[tied]]  # noqa: E731
        else:
            _warn_of_repeats(waiting)
        is_scored = np.isfinite(totals[rows])
        count = min(whole_places(capacity, len(rows)), int(is_scored.sum()))
        first, *others = (key[rows] for key in keys)
        ranked = fill_places(first, count, others, rule.seed, rows_of)
        rest = is_scored & ~ranked
        reserved = min(round(self.lottery * count), int(rest.sum()))
        if self.lottery and not reserved:
            warn(naming("{lottery} gives no place here, as there are too few places or people."))
        # Other tickets than those for ties, whose winners would otherwise be held back first.
        held, drawn = (
            fill_places(x.astype(np.float64), reserved, [], ~rule.seed, rows_of)
            for x in (ranked, rest)
        )
        chance = np.where(ranked, 1 - reserved / max(count, 1), reserved / max(rest.sum(), 1))
        found = (ranked & ~held) | drawn, drawn, held, np.where(is_scored, chance, np.nan)
        for name, values in zip(map(str, table), found, strict=True):
            column = table[name].to_numpy(copy=True)
            column[rows] = values
            table[name] = column
        return table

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


def lottery_share(risk: float, places: float) -> float:
    """Return the share of places whose lottery shows the risk at the top to within a fifth.

    The log of an observed share then has a standard error of a tenth.
    """
    return min((1 - risk) / (risk * _CHECKED_WITHIN**2) / places, 1.0)
