"""The arithmetic of a model: from lines to a total, and from a total to a risk."""

import json
import math
from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats, Ints
from riskscore.data.cells.codes import tagged
from riskscore.data.columns.schema import ColumnSchema, Conformed, row_count
from riskscore.data.lines import (
    AtLeast,
    AtLeastLevel,
    Below,
    Between,
    Except,
    Has,
    IsAnyOf,
    IsCode,
    IsLevel,
    IsMissing,
    IsOther,
    Line,
    PerUnit,
    StartsWith,
    plain_lines,
)

# Past these log-odds a float would round the risk to exactly 0 or 1.
LOG_ODDS_RANGE = (-700.0, 36.0)
# Past this size of log-odds, a risk prints as "<0.1%" or ">99.9%".
PRINTED_LOG_ODDS = 7.0

_MAX_EXACT_TOTALS = 5_000
_SAMPLED_TOTALS = 24
_MAX_SIZE = 1e300


class Term(NamedTuple):
    """A line with its points or its coefficient."""

    line: Line
    weight: float


@dataclass(frozen=True)
class Group:
    """The terms that read one column, or one `item` of a list, in the order of printing."""

    column: ColumnSchema
    terms: tuple[Term, ...]
    item: str | None = None

    @property
    def per_unit(self) -> bool:
        """Whether the column's value is multiplied, and not only ticked."""
        return any(isinstance(line, PerUnit) for line, _ in self.terms)

    def line_values(self, values: pd.Series) -> Floats:
        """Return the value of each line (columns) for each conformed value (rows)."""
        return np.column_stack([line.evaluate(values) for line, _ in self.terms])

    def subtotals(self, values: pd.Series) -> Floats:
        """Return what the group adds to the total for each conformed value."""
        subtotal = np.zeros(len(values))
        with np.errstate(over="ignore"):
            for line, weight in self.terms:
                # Two overflows of opposite sign would add up to NaN.
                subtotal += np.clip(weight * line.evaluate(values), -_MAX_SIZE, _MAX_SIZE)
        return subtotal

    def cases(self) -> pd.Series:
        """Return values that between them tick the lines in every way that can happen."""
        if self.item is not None:
            return pd.Series([self.item, None], dtype=object)
        if self.column.kind == "text":
            unlisted = [f"{start}?{''.join(self.levels)}" for start in (*self.prefixes, "")]
            return pd.Series([*self.levels, *unlisted, None], dtype=object)
        if self.per_unit:
            return self._fitted_values()
        known = [0.0, 1.0] if self.column.kind == "flag" else [-math.inf, *self.cutoffs]
        return pd.Series([*known, *map(tagged, self.codes), math.nan])

    @property
    def levels(self) -> list[str]:
        """The levels that the lines name, in the column's order."""
        named: set[str] = set()
        for line in self._plain_lines:
            match line:
                case IsLevel(level=level):
                    named.add(level)
                case IsOther(levels=levels) | IsAnyOf(levels=levels):
                    named.update(levels)
        return [level for level in self.column.levels if level in named]

    @property
    def cutoffs(self) -> list[float]:
        """The cut-offs of the lines, rising."""
        return sorted({cutoff for line, _ in self.terms for cutoff in line.cutoffs})

    @property
    def prefixes(self) -> list[str]:
        """The prefixes that the lines name."""
        return sorted({line.prefix for line in self._plain_lines if isinstance(line, StartsWith)})

    @property
    def codes(self) -> list[str]:
        """The codes for a missing value that the lines name, in the column's order."""
        named = {line.code for line in self._plain_lines if isinstance(line, IsCode)}
        return [code for code in self.column.missing_codes if code in named]

    @property
    def _plain_lines(self) -> list[Line]:
        return [part for line, _ in self.terms for part in plain_lines(line)]

    @property
    def countable(self) -> bool:
        """Whether `cases` gives every subtotal: for points per unit, within the fitted range."""
        if not self.per_unit:
            return True
        low, high = self._fitted_range()
        return self.column.whole and high - low <= _MAX_EXACT_TOTALS

    def _fitted_range(self) -> tuple[float, float]:
        low, high = self.column.low, self.column.high
        return (0.0, 1.0) if low is None or high is None else (low, high)

    def _fitted_values(self) -> pd.Series:
        low, high = self._fitted_range()
        values = low + np.arange(int(high - low) + 1) if self.countable else [low, high]
        return pd.Series([*values, *([math.nan] if self.column.had_missing else [])])


@dataclass(frozen=True)
class Formula:
    """``risk = expit(scale * total + intercept)``, where the total adds up the groups."""

    groups: tuple[Group, ...]
    scale: float
    intercept: float

    @classmethod
    def of(
        cls, terms: list[Term], schema: tuple[ColumnSchema, ...], scale: float, intercept: float
    ) -> "Formula":
        """Group the terms that count by column, in the order of `schema`."""
        by_column: dict[str, dict[str | None, list[Term]]] = {}
        for term in sorted(terms, key=_reading_order):
            if term.weight:
                item = term.line.item if isinstance(term.line, Has) else None
                by_column.setdefault(term.line.column, {}).setdefault(item, []).append(term)
        groups = [
            Group(column, tuple(own), item)
            for column in schema
            for item, own in by_column.get(column.name, {}).items()
        ]
        return cls(tuple(groups), scale, intercept)

    @property
    def terms(self) -> list[Term]:
        """All terms, in the order in which they are printed."""
        return [term for group in self.groups for term in group.terms]

    @property
    def digest(self) -> str:
        """Sixteen characters that change with anything that changes a risk. Files hold them."""
        terms = sorted(
            (line.text, [_fields(part) for part in plain_lines(line)], float(weight))
            for line, weight in self.terms
        )
        codes = sorted((group.column.name, group.column.missing_codes) for group in self.groups)
        content = json.dumps([terms, codes, float(self.scale), float(self.intercept)])
        return sha256(content.encode()).hexdigest()[:16]

    @property
    def whole(self) -> bool:
        """Whether every total is an integer, whatever the row."""
        return all(
            float(weight).is_integer() and not isinstance(line, PerUnit)
            for line, weight in self.terms
        )

    def totals(self, frame: Conformed) -> Floats:
        """Return the total of each row of a conformed frame."""
        subtotals = (group.subtotals(frame[group.column.name]) for group in self.groups)
        return sum(subtotals, start=np.zeros(row_count(frame)))

    @property
    def needed(self) -> list[str]:
        """The columns that no record lacked in fitting, so that a gap has no points of its own."""
        columns = (group.column for group in self.groups)
        return [c.name for c in columns if not c.had_missing and c.kind != "list"]

    def scored_totals(self, frame: pd.DataFrame, strict: bool) -> Floats:
        """Return the `totals`. With `strict` a row that lacks a `needed` value gets NaN."""
        totals = self.totals(frame)
        return np.where(frame[self.needed].isna().any(axis=1), np.nan, totals) if strict else totals

    def log_odds(self, totals: Floats | Ints) -> Floats:
        """Return the log-odds at each total."""
        with np.errstate(over="ignore"):
            return self.scale * totals.astype(np.float64) + self.intercept

    def risks(self, totals: Floats) -> Floats:
        """Return the risk at each total, strictly between 0 and 1."""
        return 1.0 / (1.0 + np.exp(-np.clip(self.log_odds(totals), *LOG_ODDS_RANGE)))

    def reachable_totals(self) -> Floats | None:
        """Return every total that a row can have, or None where they cannot be listed."""
        totals = np.zeros(1)
        for group in self.groups:
            if not group.countable or not all(float(w).is_integer() for _, w in group.terms):
                return None
            subtotals = np.unique(group.subtotals(group.cases()))
            subtotals = subtotals[subtotals % 1 == 0]  # A missing value may count as 2.5.
            if len(totals) * len(subtotals) > 400 * _MAX_EXACT_TOTALS:
                return None
            totals = np.unique(np.add.outer(totals, subtotals))
            if not 0 < len(totals) <= _MAX_EXACT_TOTALS:
                return None
        return totals

    def span(self) -> tuple[float, float]:
        """Return the least and the greatest total, for values within the fitted ranges."""
        subtotals = [group.subtotals(group.cases()) for group in self.groups]
        return float(sum(s.min() for s in subtotals)), float(sum(s.max() for s in subtotals))

    def sampled_totals(self) -> Floats:
        """Return round, evenly spaced totals over the part of the span where the risk moves."""
        low, high = self.span()
        start = max(low, (-PRINTED_LOG_ODDS - self.intercept) / self.scale)
        stop = min(high, (PRINTED_LOG_ODDS - self.intercept) / self.scale)
        if start >= stop:
            start, stop = low, high
        least_step = max((stop - start) / _SAMPLED_TOTALS, 1.0 if self.whole else 0.0)
        if least_step <= 1e-12 * max(abs(start), 1.0):
            return np.array([start])
        power = math.floor(math.log10(least_step))
        step = next(m * 10.0**power for m in (1, 2, 5, 10, 20) if m * 10.0**power >= least_step)
        steps = range(math.floor(start / step), math.ceil(stop / step) + 1)
        return np.array([round(count * step, -power) for count in steps])


def _fields(line: Line) -> list[str]:
    values = vars(line).values()
    return [json.dumps(x if isinstance(x, str | tuple) else float(x)) for x in values]


def _reading_order(term: Term) -> tuple[int, float]:
    """Put the widest of nested lines first, and the line for a missing value last."""
    match term.line:
        case Below(cutoff=cutoff):
            return 0, -cutoff
        case AtLeast(cutoff=cutoff) | Between(low=cutoff):
            return 1, cutoff
        case AtLeastLevel(levels=levels):
            return 1, -len(levels)
        case IsMissing() | Except(wide=IsMissing()):
            return 3, 0.0
        case line:
            return 4 if isinstance(line, IsCode) else 2, 0.0
