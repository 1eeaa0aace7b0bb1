"""Everything that a printed card says, decided once for text, Markdown, HTML and PDF.

Every string in a `Layout` is free of control characters. A renderer has only to escape its own
markup.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.formula import PRINTED_LOG_ODDS, Formula, Group
from riskscore.card.render.footer import footer_notes
from riskscore.card.render.formatting import percent, shortened, visible
from riskscore.card.wording import Wording
from riskscore.data.lines import Flag, IsLevel, IsMissing, PerUnit, number_text

_MAX_CHECKED_LINES = 100
_MAX_TABLE_ROWS = 150
_ROUNDING = 1e-9
_THINNED_TABLE_ROWS = 60
_RANGES = {
    "worst_case": "The lowest and highest share with the outcome that hidden confounding allows, "
    "among the records with that total. It ignores chance, so the risk can lie outside it.",
    "regret": "The lowest and highest risk that hidden confounding allows for people with that "
    "total, smoothed over the totals. It does not cover chance.",
}


class Printable(Protocol):
    """What a layout needs of a model."""

    @property
    def formula(self) -> Formula: ...
    @property
    def study(self) -> StudySummary: ...
    @property
    def certificate(self) -> Certificate: ...
    @property
    def wording(self) -> Wording: ...
    def risk_table(self) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Item:
    """One printed line. `fill` is None for a tick box, and a blank's value for points per unit."""

    text: str
    points: str
    weight: float
    fill: float | None


@dataclass(frozen=True)
class Section:
    """The lines on one variable.

    `patterns` has each way in which one person can fill them in, such as "011". It is empty
    where any way is to be accepted.
    """

    items: tuple[Item, ...]
    patterns: tuple[str, ...]


@dataclass(frozen=True)
class Note:
    """A labelled paragraph."""

    label: str
    text: str


@dataclass(frozen=True)
class Layout:
    """The parts of a card, from the top of the page down.

    An empty card has no sections and no table, and its `instructions` say why.
    """

    title: str
    predicts: str
    instructions: str
    points_heading: str
    sections: tuple[Section, ...]
    table_headings: tuple[str, ...]
    table_rows: tuple[tuple[str, ...], ...]
    notes: tuple[Note, ...]
    footer: tuple[Note, ...]
    scale: float
    intercept: float

    @property
    def items(self) -> list[Item]:
        """The lines of all sections."""
        return [item for section in self.sections for item in section.items]

    def table_blocks(self, most_blocks: int, short: int) -> list[tuple[tuple[str, ...], ...]]:
        """Cut the table into blocks to stand side by side, unless it has at most `short` rows."""
        rows = self.table_rows
        height = math.ceil(len(rows) / max(1, min(most_blocks, math.ceil(len(rows) / short))))
        return [rows[start : start + height] for start in range(0, len(rows), height or 1)]


def lay_out(model: Printable, points_heading: str, empty_reason: str | None = None) -> Layout:
    """Decide what the printed forms of `model` say."""
    formula, study, wording = model.formula, model.study, model.wording
    outcome = (
        f"of {wording.outcome}" if wording.outcome else f"that {study.outcome} = {study.adverse}"
    )
    condition = "" if study.untreated == study.rows else ", if no treatment is given"
    table, complete = _printed_table(model)
    ranged = "risk_low" in table and bool(table["risk_low"].notna().any())
    rows = tuple(_table_row(row, ranged) for row in table.to_dict("records"))
    sections = tuple(_section(group, wording) for group in formula.groups)
    if sections:
        instructions = _instructions(sections, points_heading.lower(), complete)
        notes = _notes(formula, wording, _RANGES[model.certificate.minimised] if ranged else None)
    else:
        instructions = _why_empty(rows[0], empty_reason)
        notes, rows = (), ()
    return Layout(
        title=visible(wording.title or "Risk scorecard"),
        predicts=f"Predicts the risk {visible(outcome)}{condition}.",
        instructions=instructions,
        points_heading=points_heading,
        sections=sections,
        table_headings=("Total", "Risk", "Range") if ranged else ("Total", "Risk"),
        table_rows=rows,
        notes=notes,
        footer=tuple(Note(*note) for note in footer_notes(model.certificate, study).items()),
        scale=formula.scale,
        intercept=formula.intercept,
    )


def _section(group: Group, wording: Wording) -> Section:
    items = []
    for line, weight in group.terms:
        text = visible(wording.lines.get(line.text, line.text))
        size = max(1.0, abs(group.column.low or 0), abs(group.column.high or 0))
        points = f"{'+' if weight > 0 else ''}{shortened(weight, size)}"
        if isinstance(line, PerUnit):
            items.append(Item(text, f"{points} per unit", weight, line.fill))
        else:
            items.append(Item(text, points, weight, None))
    return Section(tuple(items), _patterns(group))


def _patterns(group: Group) -> tuple[str, ...]:
    if group.per_unit:
        # The value is either written in or ticked as missing.
        paired = [type(line) for line, _ in group.terms] == [PerUnit, IsMissing]
        return ("01", "10") if paired else ()
    if len(group.terms) > _MAX_CHECKED_LINES:
        return ()
    digits = group.line_values(group.cases()).astype(np.uint8) + ord("0")
    return tuple(sorted({case.tobytes().decode() for case in digits}))


def _printed_table(model: Printable) -> tuple[pd.DataFrame, bool]:
    """Return as much of the risk table as fits a page, and whether it has every total."""
    table, formula = model.risk_table(), model.formula
    if len(table) <= _MAX_TABLE_ROWS:
        return table, formula.whole and formula.reachable_totals() is not None
    moving = (formula.scale * table["total"] + formula.intercept).abs() <= PRINTED_LOG_ODDS
    if moving.sum() > 1:
        table = table[moving]
    return table.iloc[:: math.ceil(len(table) / _THINNED_TABLE_ROWS)], False


def _table_row(row: dict[Hashable, float], ranged: bool) -> tuple[str, ...]:
    cells = number_text(row["total"]), percent(row["risk"])
    if not ranged:
        return cells
    return *cells, _range_text(row["risk_low"], row["risk_high"])


def _range_text(low: float, high: float) -> str:
    if math.isnan(low):
        return "no records"
    # Where the few records with a total all ended alike, two extremes would pass for certainty.
    if high < _ROUNDING or low > 1 - _ROUNDING:
        return "none had it" if high < _ROUNDING else "all had it"
    return f"{percent(low)} to {percent(high)}"


def _instructions(sections: tuple[Section, ...], points: str, complete: bool) -> str:
    per_unit = [item.fill is not None for section in sections for item in section.items]
    steps = []
    if not all(per_unit):
        nested = any(pattern.count("1") > 1 for s in sections for pattern in s.patterns)
        even = ", even several on the same variable" if nested else ""
        steps.append(f"Tick every line that applies{even}.")
    if any(per_unit):
        steps.append(f"Where there is a blank, write the value and multiply it by its {points}.")
    otherwise = "" if complete else ", or use the formula if it is not listed"
    return " ".join([*steps, f"Add up, then look up the total in the table{otherwise}."])


def _why_empty(row: tuple[str, ...], reason: str | None) -> str:
    why = visible(reason or "No line improved on giving everyone the same risk").strip()
    allowed = f" Hidden confounding allows {row[2]}." if len(row) > 2 else ""
    return (
        f"This card has no lines. {why[:1].upper()}{why[1:].removesuffix('.')}. "
        f"Everyone has a total of 0 and a risk of {row[1]}.{allowed}"
    )


def _notes(formula: Formula, wording: Wording, ranges: str | None) -> tuple[Note, ...]:
    notes = [Note("Missing values", _missing_rule(formula, wording))]
    if any(isinstance(line, Flag) and line.text not in wording.lines for line, _ in formula.terms):
        notes.insert(0, Note("Yes/no lines", "Tick a name alone where its value is yes or 1."))
    if ranges:
        notes.append(Note("Range", ranges))
    total = "total"
    if formula.scale != 1:
        total = f"{shortened(formula.scale, max(1.0, *map(abs, formula.span())))} * total"
    shift = f"{'-' if formula.intercept < 0 else '+'} {shortened(abs(formula.intercept))}"
    return *notes, Note("Formula", f"risk = 1 / (1 + exp(-({total} {shift})))")


def _missing_rule(formula: Formula, wording: Wording) -> str:
    lines = [line for line, _ in formula.terms]
    fills = [
        f"{visible(wording.lines.get(line.text, line.text))} as {number_text(line.fill)}"
        for line in lines
        if isinstance(line, PerUnit)
    ]
    rules = []
    if any(isinstance(line, IsMissing) for line in lines):
        rules.append("A missing value ticks no line, except one that says it is missing.")
    elif len(fills) < len(lines):
        rules.append("A missing value ticks no line.")
    if any(isinstance(line, IsLevel) for line in lines):
        rules.append("A category that is not listed gets no tick.")
    if fills:
        rules.append(f"If missing, count {'; '.join(fills)}.")
    return " ".join([*rules, *_missing_codes(formula)])


def _missing_codes(formula: Formula) -> list[str]:
    names: dict[str, list[str]] = {}
    for column in (group.column for group in formula.groups):
        if column.missing_codes:
            codes = " or ".join(f'"{code}"' for code in column.missing_codes)
            names.setdefault(codes, []).append(column.name)
    return [
        visible(f"{codes} means missing{where}.")
        for codes, own in names.items()
        for where in ["" if len(own) == len(formula.groups) else f" in {', '.join(own)}"]
    ]
