"""The columns that written lines read: those that a card knows, and those that the lines imply."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from riskscore._utils.validation import checked_number, invalid
from riskscore.data.cells.codes import MissingCodes
from riskscore.data.cells.headers import check_named, header_key
from riskscore.data.cells.lists import SEPARATORS
from riskscore.data.cells.meaning import level_key, spell
from riskscore.data.columns.schema import ColumnSchema
from riskscore.errors import warn
from riskscore.spec.types import Missing


@dataclass(frozen=True, kw_only=True)
class ColumnFacts:
    """What lines cannot say of their columns.

    Other Parameters
    ----------------
    levels
        All the levels of some text columns, from low to high. A line such as "stage >= III" needs
        them, and scoring then warns of any other level.
    separators
        The mark between the items of a list, by column. It is a comma by default.
    ranges
        The least and greatest value of some numbers. A line with points per unit needs them.
    missing
        Codes for a missing value, or a dict of them by column.
    """

    levels: Mapping[str, Sequence[Any]] | None = None
    separators: Mapping[str, str] | None = None
    ranges: Mapping[str, Sequence[float]] | None = None
    missing: Missing = ()

    def __post_init__(self) -> None:
        for name in ("levels", "separators", "ranges"):
            given = getattr(self, name)
            if not isinstance(given, Mapping | None):
                raise invalid(name, given, "a dict by column")
            for own in (given or {}).values():
                is_list = isinstance(own, list | tuple) and len(own) > 1
                if name == "separators" and own not in tuple(SEPARATORS):
                    raise invalid("Each of separators", own, f"one of {tuple(SEPARATORS)}")
                if name != "separators" and not (is_list and (name == "levels" or len(own) == 2)):
                    shape = "a list of levels" if name == "levels" else "(least, greatest)"
                    raise invalid(f"Each of {name}", own, shape)

    def applied(self, columns: Iterable[ColumnSchema]) -> list[ColumnSchema]:
        """Lay the facts over some columns."""
        return [self._over(column) for column in columns]

    def check(self, names: Sequence[str]) -> None:
        """Refuse a fact about a column that no line reads."""
        for argument in ("levels", "separators", "ranges"):
            check_named(argument, getattr(self, argument) or (), names)
        MissingCodes.of(self.missing).check_columns(names)

    def _over(self, column: ColumnSchema) -> ColumnSchema:
        def own(given: Mapping[str, Any] | None) -> Any:
            found = (
                v for k, v in (given or {}).items() if header_key(k) == header_key(column.name)
            )
            return next(found, None)

        codes = MissingCodes(known={column.name: column.missing_codes}) | MissingCodes.of(
            self.missing
        )
        column = replace(column, missing_codes=codes.in_column(column.name))
        if mark := own(self.separators):
            column = replace(column, kind="list", separator=mark, had_missing=True)
        if levels := own(self.levels):
            stated = list(map(spell, levels))
            rest = [x for x in column.levels if level_key(x) not in map(level_key, stated)]
            kind: Any = "list" if column.kind == "list" else "text"
            is_ordered = kind == "text" and not rest
            column = replace(
                column, kind=kind, levels=(*stated, *rest), ordered=is_ordered, lists_all=True
            )
        if ends := own(self.ranges):
            low, high = (checked_number("Each end of ranges", end) for end in ends)
            column = replace(column, kind="number", low=low, high=high)
        return column


def warn_of_near_names(new: Iterable[str], known: Sequence[str]) -> None:
    """Point out a new column whose name is nearly that of a known one."""
    for name in new:
        if near := get_close_matches(name, known, n=1, cutoff=0.85):
            warn(f"{name!r} is taken as a new column. The card knows one called {near[0]!r}.")
