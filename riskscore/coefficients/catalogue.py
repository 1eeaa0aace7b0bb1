"""The candidate lines, and how a rule's names find them."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from riskscore._utils.types import Floats
from riskscore.data.lines import (
    AtLeast,
    AtLeastLevel,
    Below,
    Has,
    IsAnyOf,
    IsLevel,
    Line,
    StartsWith,
)
from riskscore.data.study.records import Study
from riskscore.errors import InputError, nearest_hint


@dataclass(frozen=True)
class Catalogue:
    """What a coefficient set may speak of.

    Attributes
    ----------
    lines
        The candidate lines, in the order of the features.
    columns
        Every column of the table, those that give no line included.
    spread : (lines,)
        Each feature's standard deviation, or 1 where it is constant.
    study
        The records, unless the model's data came from a file of its own.
    """

    lines: tuple[Line, ...]
    columns: tuple[str, ...]
    spread: Floats
    study: Study | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if len(self._by_text) < len(self.lines):
            clash = next(line for line in self.lines if self._by_text[line.text] is not line)
            raise InputError(
                f"The columns {clash.column!r} and {self._by_text[clash.text].column!r} both give "
                f"a line that reads {clash.text!r}. Rename or drop one of them."
            )

    @property
    def texts(self) -> tuple[str, ...]:
        """The text of each line."""
        return tuple(self._by_text)

    @cached_property
    def by_column(self) -> dict[str, tuple[str, ...]]:
        """The text of each column's lines."""
        grouped: dict[str, tuple[str, ...]] = dict.fromkeys(self.columns, ())
        for line in self.lines:
            grouped[line.column] = (*grouped.get(line.column, ()), line.text)
        return grouped

    def lines_named(self, name: str) -> tuple[str, ...]:
        """Return the lines of a column, or the one line with this text."""
        known = self._by_name
        if name in known:
            return known[name]
        alike = [lines for text, lines in known.items() if _loosely(text) == _loosely(name)]
        if len(alike) == 1:
            return alike[0]
        raise InputError(
            f"A rule names {name!r}, which is neither a column nor a candidate line."
            f"{nearest_hint(name, known)} For a line at a cut-off of your own, give that "
            "cut-off in binning."
        )

    def line_column(self, line: str) -> str:
        """Return the name of the column that a line reads."""
        return self._line(line).column

    def line_values(self, line: str) -> Floats:
        """Return a line's value on each record."""
        own = self._line(line)
        return own.evaluate(self._records.columns[own.column]).astype(float)

    def column_values(self, name: str) -> pd.Series:
        """Return a column of the table, or one of the covariates, as the fit reads it."""
        frames = self._records.frame, self._records.covariate_table.frame
        for frame in frames:
            if name in frame:
                values = frame[name]  # A flag is held in one byte, where sums would overflow.
                return values.astype(float) if values.dtype == "int8" else values.copy()
        reason = self._records.left_out.get(name)
        raise InputError(
            f"A rule needs the values of {name!r}, which {reason or 'is not a column'}."
            f"{nearest_hint(name, [*frames[0], *frames[1]])} Give it in the table, and forbid it "
            "if it must stay off the card."
        )

    def record_weights(self) -> Floats:
        """Return each record's share of the sample."""
        return self._records.frequency / float(self._records.frequency.sum())

    def directions(self, name: str, rule: object) -> dict[str, int]:
        """Say whether each ordered line under a name rises (+1) or falls (-1) with its column."""
        lines = [self._by_text[text] for text in self.lines_named(name)]
        is_ordered = any(isinstance(line, AtLeastLevel) for line in lines)
        if not is_ordered and any(
            isinstance(x, IsLevel | IsAnyOf | StartsWith | Has) for x in lines
        ):
            raise InputError(
                f"{rule!r} needs a numeric column, and the levels of {name!r} have no order. "
                "Code them as numbers or ordered categories, or use Sign on single lines."
            )
        return {line.text: line.direction for line in lines if line.direction}

    def steps(self, name: str) -> list[Line]:
        """Return the lines with a cut-off under a name, the lowest first."""
        lines = [self._by_text[text] for text in self.lines_named(name)]
        steps: list[Line] = [x for x in lines if isinstance(x, AtLeast | Below | AtLeastLevel)]
        return sorted(steps, key=lambda line: line.cutoffs)  # Levels are in order already.

    def _line(self, text: str) -> Line:
        if text not in self._by_text:
            raise InputError(f"{text!r} is not a candidate line.{nearest_hint(text, self.texts)}")
        return self._by_text[text]

    @property
    def _records(self) -> Study:
        if self.study is None:
            raise InputError(
                "This set needs the records. Use it in a fit, or in an instance of one."
            )
        return self.study

    @cached_property
    def _by_name(self) -> dict[str, tuple[str, ...]]:
        return {text: (text,) for text in self._by_text} | self.by_column

    @cached_property
    def _by_text(self) -> dict[str, Line]:
        return {line.text: line for line in self.lines}


def _loosely(name: str) -> str:
    return "".join(name.casefold().replace("≥", ">=").split())
