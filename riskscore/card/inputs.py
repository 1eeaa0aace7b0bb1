"""What a model's inputs looked like in fitting, and whether a batch still looks like that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.banding import options
from riskscore.card.formula import Formula, Group
from riskscore.card.render.formatting import percent
from riskscore.data.columns.schema import Conformed
from riskscore.data.lines import AtLeast, IsMissing, IsOther, Line, PerUnit
from riskscore.errors import InputError, naming, warn

_FALSE_ALARMS = 0.01
_FEWEST_ROWS = 20
# A large batch shows the slightest change for sure, and every population changes slightly.
_LEAST_ODDS_RATIO, _LEAST_DIFFERENCE = 2.0, 0.02
_MOST_ROWS = 200_000
_MOST_WITH_QUARTILES = 500


@dataclass(frozen=True)
class LineShare:
    """The share of the fitted records to which a line applied.

    It runs from `low` to `high` where the rows and their weights differ on it, or where it was
    rounded so as to hide a small count.
    """

    line: Line
    low: float
    high: float

    def __post_init__(self) -> None:
        if not 0 <= self.low <= self.high <= 1:
            raise InputError(f"The share of {self.line.text!r} must lie within 0 to 1.")


@dataclass(frozen=True)
class Inputs:
    """The `shares` of each line, each option of a banded card and each column's missing values.

    A number with points per unit has those of its quartiles. `records` is their effective number.
    """

    records: float
    shares: tuple[LineShare, ...]

    def __post_init__(self) -> None:
        if not self.records > 0:
            raise InputError(f"The inputs' shares cannot rest on {self.records} records.")

    @classmethod
    def of(cls, formula: Formula, frame: Conformed, weights: Floats, records: float) -> "Inputs":
        """Count in the records of a fit."""
        step = 1 + len(weights) // _MOST_ROWS
        weights, found = weights[::step], {}
        shares = np.array([np.full(len(weights), 1 / len(weights)), weights / weights.sum()])
        levels = [0.25, 0.5, 0.75] if len(formula.groups) <= _MOST_WITH_QUARTILES else [0.5]
        for group in formula.groups:
            values = frame[group.column.name]
            values = values if step == 1 else values.iloc[::step]
            for line in dict.fromkeys(_watched(group, values, levels)):
                ticks = line.evaluate(values)
                ends = sorted(np.asarray(shares @ ticks))
                if line == unlisted(group):
                    # New people have a new level about as often as one was seen only once.
                    ends[1] += (values.value_counts() == 1).sum() / len(values)
                found[line] = LineShare(line, *np.round(ends, 6).clip(0, 1).tolist())
        return cls(
            round(min(records, len(weights) if step > 1 else records), 1), tuple(found.values())
        )

    @classmethod
    def completed(cls, known: "Inputs | None", formula: Formula) -> "Inputs":
        """Add any lines that were never counted, with shares that nothing can differ from."""
        shares = {own.line: own for own in known.shares} if known else {}
        for line in (x for g in formula.groups for x in _watched(g, pd.Series(dtype=float), [])):
            shares.setdefault(line, LineShare(line, 0.0, 1.0))
        return cls(known.records if known else 1.0, tuple(shares.values()))

    def table(self) -> pd.DataFrame:
        """Return the `column`, and the `low` and `high` share, by the text of each line."""
        rows = {own.line.text: (own.line.column, own.low, own.high) for own in self.shares}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["column", "low", "high"])
        return table.rename_axis("line")

    def rounded(self, step: float) -> "Inputs":
        """Return the same with every share rounded outward to a multiple of `step`."""
        shares = (
            LineShare(
                own.line,
                round(math.floor(own.low / step) * step, 6),
                min(round((math.floor(own.high / step) + 1) * step, 6), 1.0),
            )
            for own in self.shares
        )
        return replace(self, shares=tuple(shares))


def unlisted(group: Group) -> Line | None:
    """Return the line for a level that the model does not list, if it lists them all."""
    column = group.column
    return (
        IsOther(column.name, column.levels) if column.kind == "text" and column.lists_all else None
    )


def _watched(group: Group, values: pd.Series, levels: Sequence[float]) -> Iterator[Line]:
    name = group.column.name
    yield from filter(None, [IsMissing(name), unlisted(group)])
    yield from (line for line, _ in group.terms if not isinstance(line, PerUnit))
    if group.per_unit and len(known := values.dropna()):
        cutoffs = np.quantile(known, levels, method="inverted_cdf")
        # Two digits, so that no record's own value is kept.
        yield from (AtLeast(name, float(f"{cutoff:.2g}")) for cutoff in cutoffs)
    elif not group.per_unit and all(float(weight).is_integer() for _, weight in group.terms):
        yield from (line for line, _ in options(group))


class InputTally:
    """Counts, over any number of conformed frames, what `Inputs` counted in fitting.

    Attributes
    ----------
    shares
        Those of the fit, for the columns that the formula reads.
    ticks, rows
        For each of them, the rows to which its line applied, and the rows that were counted.
    """

    def __init__(self, inputs: Inputs | None, formula: Formula) -> None:
        self._columns = {group.column.name: group.column for group in formula.groups}
        self._needed, self._on_card = set(formula.needed), {line for line, _ in formula.terms}
        self._unlisted = set(map(unlisted, formula.groups))
        self._records = inputs.records if inputs else 1.0
        self.shares = [
            s for s in (inputs.shares if inputs else ()) if s.line.column in self._columns
        ]
        self.ticks, self.rows = np.zeros((2, len(self.shares)))
        self._ranges: dict[str, tuple[float, float]] = {}

    def add(self, frame: pd.DataFrame) -> None:
        """Count a frame's rows. A new gap is counted as one, and not against the other lines."""
        columns = {name: frame[name] for name in self._columns}
        known = {
            name: own.dropna() if name in self._needed else own for name, own in columns.items()
        }
        for place, own in enumerate(self.shares):
            values = (columns if isinstance(own.line, IsMissing) else known)[own.line.column]
            self.ticks[place] += own.line.evaluate(values).sum()
            self.rows[place] += len(values)
        for name, values in columns.items():
            if self._columns[name].kind == "number" and values.notna().any():
                low, high = self._ranges.get(name, (math.inf, -math.inf))
                self._ranges[name] = min(low, values.min()), max(high, values.max())

    def as_inputs(self) -> Inputs:
        """Return what was counted, to compare later batches with."""
        found = zip(self.shares, (self.ticks / np.maximum(self.rows, 1)).tolist(), strict=True)
        shares = tuple(LineShare(own.line, share, share) for own, share in found)
        return Inputs(self.rows.max(initial=1), shares)

    def compare_with(self, inputs: Inputs) -> None:
        """Take other shares, of the same lines, for those of the fit."""
        self.shares, self._records = list(inputs.shares), inputs.records

    def changes(
        self, false_alarms: float = _FALSE_ALARMS, *, with_few_gaps: bool = True
    ) -> dict[str, str]:
        """Say, for each column that has changed, what it was and what it is.

        The chance that a batch like the fitted records has any is under `false_alarms`.
        """
        found: dict[str, tuple[tuple[bool, bool, float], str]] = {}
        least = math.log(2 * max(len(self.shares), 1) / false_alarms)
        for own, ticks, rows in zip(self.shares, self.ticks, self.rows, strict=True):
            if rows < _FEWEST_ROWS:
                continue
            now, name, is_gap = ticks / rows, own.line.column, isinstance(own.line, IsMissing)
            was = min(max(now, own.low), own.high)
            if is_gap and name in self._needed and now < 0.5 and not with_few_gaps:
                continue
            surprise = surprise_of(now, rows, was, self._records)
            if surprise > least and is_large_change(now, was):
                rank = is_gap or own.line in self._unlisted, own.line in self._on_card, surprise
                found[name] = max(found.get(name, (rank, "")), (rank, self._described(own, now)))
        return {name: text for name, (_, text) in found.items()}

    def report(self, strict: bool) -> None:
        """Warn of any change, or with `strict` refuse it. A few new gaps are reported apart."""
        if not (changes := self.changes(with_few_gaps=False)):
            return
        text = (
            "These rows differ from the records that the card was fitted to, by far more than "
            f"chance. {' '.join(changes.values())} Check the units, the codes and the source of "
            "the data before you act on the scores. "
        )
        way_on = naming("To map other labels or codes onto the card's, use {recode}.")
        if strict:
            raise InputError(text, way_on, naming(" If the change is real, leave out {strict}."))
        warn(text, way_on)

    def _described(self, own: LineShare, now: float) -> str:
        column = self._columns[own.line.column]
        was, here = " to ".join(dict.fromkeys(map(_shown, (own.low, own.high)))), _shown(now)
        if isinstance(own.line, IsMissing):
            return f"{column.name!r} was missing for {was} of people, and now is for {here}."
        if own.line in self._unlisted:
            levels = f"Levels of {column.name!r} that the card does not list"
            return f"{levels} made up {was} of people, and now make up {here}."
        text = f"In {column.name!r}, the line {own.line.text!r} applied to {was} of people, "
        text += f"and now applies to {here}"
        if column.name in self._ranges and column.low is not None:
            low, high = self._ranges[column.name]
            text += f"; its values ran from {column.low:g} to {column.high:g}, and now run from "
            text += f"{low:g} to {high:g}"
        return f"{text}."


def surprise_of(share: float, size: float, other: float, other_size: float) -> float:
    """Return the log likelihood ratio that two samples' shares differ.

    By Chernoff's bound, chance gives more than x with a probability under about 2 exp(-x).
    """
    pooled = (share * size + other * other_size) / (size + other_size)
    return sum(
        count * part * math.log(part / whole)
        for own, count in ((share, size), (other, other_size))
        for part, whole in ((own, pooled), (1 - own, 1 - pooled))
        if part > 0 and whole > 0
    )


def is_large_change(now: float, was: float) -> bool:
    """Tell whether a share has changed by enough to act on."""
    low, high = sorted([now, was])
    is_twice = high * (1 - low) >= _LEAST_ODDS_RATIO * low * (1 - high)
    return is_twice and high - low >= _LEAST_DIFFERENCE


def _shown(share: float) -> str:
    return f"{share:.0%}" if share in (0, 1) else percent(share)
