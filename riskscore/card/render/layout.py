"""Everything that a printed card says, decided once for text, Markdown, HTML and PDF.

Every string in a `Layout` is free of control characters. A renderer has only to escape its own
markup.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.decision import Referral, TotalCount, Validated, cut_off
from riskscore.card.formula import Formula
from riskscore.card.render.footer import footer_notes
from riskscore.card.render.form import (
    Item,
    Section,
    banded_section,
    plain_section,
    prints_whole_numbers,
)
from riskscore.card.render.formatting import percent, shortened, visible
from riskscore.card.render.table import RiskTable
from riskscore.card.wording import Wording
from riskscore.data.cells.meaning import to_number
from riskscore.data.lines import Flag, IsAnyOf, IsCode, IsLevel, IsMissing, PerUnit, number_text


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


class CardExtras(Protocol):
    """What a layout needs of a scorecard besides."""

    @property
    def empty_reason(self) -> str | None: ...
    @property
    def is_banded(self) -> bool: ...
    @property
    def counts(self) -> tuple[TotalCount, ...]: ...
    @property
    def referral(self) -> Referral | None: ...
    @property
    def validated(self) -> Validated | None: ...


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
    table_spans: tuple[tuple[float, float], ...]
    notes: tuple[Note, ...]
    footer: tuple[Note, ...]
    scale: float
    intercept: float

    @property
    def items(self) -> list[Item]:
        """The lines of all sections."""
        return [item for section in self.sections for item in section.items]

    @property
    def is_banded(self) -> bool:
        """Whether each section has a heading, and takes one tick."""
        return any(section.heading is not None for section in self.sections)

    def table_blocks(self, most_blocks: int, short: int) -> list[tuple[tuple[str, ...], ...]]:
        """Cut the table into blocks to stand side by side, unless it has at most `short` rows."""
        rows = self.table_rows
        height = math.ceil(len(rows) / max(1, min(most_blocks, math.ceil(len(rows) / short))))
        return [rows[start : start + height] for start in range(0, len(rows), height or 1)]


def lay_out(model: Printable, points_heading: str, card: CardExtras | None = None) -> Layout:
    """Decide what the printed forms of `model` say."""
    formula, study, wording = model.formula, model.study, model.wording
    outcome = (
        f"of {wording.outcome}" if wording.outcome else f"that {study.outcome} = {study.adverse}"
    )
    if study.spec and (design := study.spec.checked.design).horizon and not wording.outcome:
        outcome += f" by the time that {design.follow_up} = {design.horizon:g}"
    condition = "" if study.untreated == study.rows else ", if no treatment is given"
    is_banded, counts = (card.is_banded, card.counts) if card else (False, ())
    table = RiskTable.of(
        model.risk_table(), formula, model.certificate, counts, pools_ends=is_banded
    )
    section = banded_section if is_banded else plain_section
    sections = tuple(section(group, wording) for group in formula.groups)
    notes: dict[str, str] = {}
    if sections:
        instructions = _instructions(sections, points_heading.lower(), table.is_complete)
        if card and card.referral:
            notes["Referral"] = describe_referral(card.referral, counts)
        notes |= _banded_notes(formula) if is_banded else _plain_notes(formula, wording)
        notes |= table.notes | {"Formula": _formula_text(formula)}
    else:
        row = dict(zip(table.headings, table.rows[0], strict=True))
        instructions = _why_empty(row, card.empty_reason if card else None)
    footer = footer_notes(model.certificate, study, counts, card.validated if card else None)
    return Layout(
        title=visible(wording.title or "Risk scorecard"),
        predicts=f"Predicts the risk {visible(outcome)}{condition}.",
        instructions=instructions,
        points_heading=points_heading,
        sections=sections,
        table_headings=table.headings,
        table_rows=table.rows if sections else (),
        table_spans=table.spans,
        notes=tuple(Note(*note) for note in notes.items()),
        footer=tuple(Note(*note) for note in footer.items()),
        scale=formula.scale,
        intercept=formula.intercept,
    )


def describe_referral(rule: Referral, counts: Sequence[TotalCount]) -> str:
    """Say whom to refer, and what that came to in the fitted records."""
    ties = f"by lottery (seed {rule.seed})"
    if rule.tie_break is not None:
        ties = f"by {'lowest' if rule.lowest_first else 'highest'} {rule.tie_break}, then {ties}"
    text = (
        f"There are places for {100 * rule.capacity:.3g}% of people. Refer the highest totals "
        f"first, and break ties {ties}."
    )
    if counts and rule.capacity:
        total, share = cut_off(counts, rule.capacity)
        who = f"everyone with a total of {number_text(total)} or more"
        if share < 1 - 1e-9:
            who = (
                f"everyone above {number_text(total)}, and {percent(share)} of those on that total"
            )
        text += f" In the fitted records that was {who}."
    return visible(f"{text} The highest risk is not always the greatest benefit.")


def _instructions(sections: tuple[Section, ...], points: str, complete: bool) -> str:
    per_unit = [item.fill is not None for section in sections for item in section.items]
    steps = []
    if sections[0].heading is not None:
        steps.append("Tick one box for each variable.")
    elif not all(per_unit):
        nested = any(pattern.count("1") > 1 for s in sections for pattern in s.patterns)
        even = ", even several on the same variable" if nested else ""
        steps.append(f"Tick every line that applies{even}.")
    if any(per_unit):
        steps.append(f"Where there is a blank, write the value and multiply it by its {points}.")
    otherwise = "" if complete else ", or use the formula if it is not listed"
    return " ".join([*steps, f"Add up, then look up the total in the table{otherwise}."])


def _why_empty(row: dict[str, str], reason: str | None) -> str:
    why = visible(reason or "No line improved on giving everyone the same risk").strip()
    allowed = f" Hidden confounding allows {row['Range'].rstrip('*')}." if "Range" in row else ""
    return (
        f"This card has no lines. {why[:1].upper()}{why[1:].removesuffix('.')}. "
        f"Everyone has a total of 0 and a risk of {row['Risk']}.{allowed}"
    )


def _plain_notes(formula: Formula, wording: Wording) -> dict[str, str]:
    notes = {}
    if any(isinstance(line, Flag) and line.text not in wording.lines for line, _ in formula.terms):
        notes["Yes/no lines"] = "Tick a name alone where its value is yes or 1."
    return notes | _order_notes(formula) | {"Missing values": _missing_rule(formula, wording)}


def _order_notes(formula: Formula) -> dict[str, str]:
    """State the order of any levels that are not numbers, which "at least" depends on."""
    orders = [
        visible(f"{column.name}: {', '.join(column.levels)}.")
        for column in (group.column for group in formula.groups)
        if column.ordered and not _are_rising_numbers(column.levels)
    ]
    return {"From low to high": " ".join(orders)} if orders else {}


def _are_rising_numbers(levels: Sequence[str]) -> bool:
    numbers = [number for number in map(to_number, levels) if number is not None]
    return len(numbers) == len(levels) and numbers == sorted(numbers)


def _banded_notes(formula: Formula) -> dict[str, str]:
    notes = {}
    if any(map(prints_whole_numbers, formula.groups)):
        notes["Fractions"] = "Where the bands are whole numbers, round a fraction down."
    if codes := _missing_codes(formula):
        notes["Missing values"] = " ".join(codes)
    return notes


def _formula_text(formula: Formula) -> str:
    total = "total"
    if formula.scale != 1:
        total = f"{shortened(formula.scale, max(1.0, *map(abs, formula.span())))} * total"
    shift = f"{'-' if formula.intercept < 0 else '+'} {shortened(abs(formula.intercept))}"
    return f"risk = 1 / (1 + exp(-({total} {shift})))"


def _missing_rule(formula: Formula, wording: Wording) -> str:
    lines = [line for line, _ in formula.terms]
    fills = [
        f"{visible(wording.for_line(line))} as {number_text(line.fill)}"
        for line in lines
        if isinstance(line, PerUnit)
    ]
    rules = []
    if any(isinstance(line, IsCode) for line in lines):
        rules.append("A missing value ticks no line, except those that say so or name its code.")
    elif any(isinstance(line, IsMissing) for line in lines):
        rules.append("A missing value ticks no line, except one that says it is missing.")
    elif len(fills) < len(lines):
        rules.append("A missing value ticks no line.")
    if any(isinstance(line, IsLevel | IsAnyOf) for line in lines):
        rules.append("A category that is not listed gets no tick.")
    if fills:
        rules.append(f"If missing, count {'; '.join(fills)}.")
    return " ".join([*rules, *_missing_codes(formula)])


def _missing_codes(formula: Formula) -> list[str]:
    names: dict[str, list[str]] = {}
    columns = dict.fromkeys(group.column for group in formula.groups)
    for column in columns:
        if column.missing_codes:
            codes = " or ".join(f'"{code}"' for code in column.missing_codes)
            names.setdefault(codes, []).append(column.name)
    return [
        visible(f"{codes} means missing{where}.")
        for codes, own in names.items()
        for where in ["" if len(own) == len(columns) else f" in {', '.join(own)}"]
    ]
