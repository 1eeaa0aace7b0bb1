"""Everything that a printed card says, decided once for text, Markdown, HTML and PDF.

Every string in a `Layout` is free of control characters. A renderer has only to escape its own
markup.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from riskscore.card.certificate import Certificate, StudySummary
from riskscore.card.decision import Referral
from riskscore.card.formula import Formula
from riskscore.card.history import Step
from riskscore.card.phrases import ENGLISH, Phrases
from riskscore.card.render.footer import footer_notes
from riskscore.card.render.form import (
    Item,
    Section,
    banded_section,
    plain_section,
    prints_whole_numbers,
)
from riskscore.card.render.formatting import shortened, visible
from riskscore.card.render.table import CardExtras, RiskTable
from riskscore.card.wording import Wording
from riskscore.data.cells.meaning import spell, to_number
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
    @property
    def fingerprint(self) -> str: ...
    @property
    def cautions(self) -> tuple[str, ...]: ...
    @property
    def history(self) -> tuple[Step, ...]: ...
    def risk_table(self) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Note:
    """A labelled paragraph."""

    label: str
    text: str


@dataclass(frozen=True)
class Layout:
    """The parts of a card, from the top of the page down.

    An empty card has no sections and no table, and its `instructions` say why. A banded card is a
    form, with `blanks` for who was assessed, and its `footer` goes on the back. `answers` has the
    heading of each box that is filled in from the table, by its key.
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
    fingerprint: str
    cautions: tuple[str, ...]
    blanks: tuple[str, ...]
    answers: Mapping[str, str]
    table_keys: tuple[str, ...]
    phrases: Phrases

    def say(self, key: str) -> str:
        """Return one of the fixed words that only some prints use."""
        return visible(self.phrases(key))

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


def lay_out(model: Printable, card: CardExtras | None = None) -> Layout:
    """Decide what the printed forms of `model` say."""
    formula, wording, say = model.formula, model.wording, model.wording.say
    is_banded, points_heading = (
        bool(card and card.is_banded),
        say("points" if card else "coefficient"),
    )
    table = RiskTable.of(model.risk_table(), formula, model.certificate.minimised, card, say)
    section = banded_section if is_banded else plain_section
    sections = tuple(section(group, wording) for group in formula.groups)
    validated = card.validated if card else None
    is_covered = not (card and card.extrapolated) and not (validated and validated.covered < 1)
    is_edited = bool(model.history) and model.history[-1].action in ("edited", "altered")
    known = model.certificate, model.study, validated, is_covered, model.history
    footer = footer_notes(*known, say)
    notes: dict[str, str] = {}
    if sections:
        instructions = _instructions(sections, points_heading.lower(), table.is_complete, say)
        if card and card.referral and card.ranks_people:
            notes["referral"] = _describe_referral(card.referral.filled(card.counts), wording)
        notes |= {"edited": say("edited_text")} if is_edited else {}
        notes |= _filling_notes(formula, wording, is_banded, bool(model.history)) | table.notes
        (footer if is_banded else notes)["formula"] = _formula_text(formula, say)
    else:
        instructions = _why_empty(table, card.empty_reason if card else None, say)

    def labelled(texts: dict[str, str]) -> tuple[Note, ...]:
        return tuple(Note(visible(say(key)), visible(text)) for key, text in texts.items())

    answers = (key for key in table.columns if key in ("total", "risk", "band", "decision"))
    rows = zip(*(map(visible, column) for column in table.columns.values()), strict=True)
    return Layout(
        title=visible(wording.title or say("title")),
        predicts=visible(_purpose(model.study, wording, is_banded)),
        instructions=visible(instructions),
        points_heading=visible(points_heading),
        sections=sections,
        table_headings=tuple(visible(say(key)) for key in table.columns),
        table_rows=tuple(rows) if sections else (),
        table_spans=table.spans,
        notes=labelled(notes),
        footer=labelled(footer),
        scale=formula.scale,
        intercept=formula.intercept,
        fingerprint=visible(
            f"{say('fingerprint', fingerprint=model.fingerprint)}. {say('translation')}".rstrip()
        ),
        cautions=tuple(map(visible, model.cautions)),
        blanks=tuple(
            visible(say(key)) for key in ("person", "date", "assessor") if is_banded and sections
        ),
        answers={key: visible(say(key)) for key in answers},
        table_keys=tuple(table.columns),
        phrases=say,
    )


def describe_outcome(study: StudySummary, wording: Wording) -> str:
    """Return what follows "the risk": "of death", or "that score <= 5"."""
    say, name = wording.say, wording.lines.get(study.outcome, study.outcome)
    if wording.outcome:
        return say("outcome_of", outcome=wording.outcome)
    if not study.adverse:
        return say("outcome_of", outcome=name)
    design = study.spec.checked.design if study.spec else None
    labels = design.adverse if design and isinstance(design.adverse, list) else []
    adverse = say.listed(sorted(map(spell, labels))) if len(labels) > 1 else study.adverse
    outcome = say("outcome_that", outcome=IsLevel(name, adverse).printed)
    if not (design and design.horizon):
        return outcome
    if isinstance(design.horizon, str):
        count, unit = design.horizon.split()
        return say("outcome_within", outcome=outcome, time=say(unit, value=f"{float(count):g}"))
    clock = (
        " - ".join(reversed(design.follow_up))
        if isinstance(design.follow_up, tuple)
        else design.follow_up
    )
    return say("outcome_by", outcome=outcome, follow_up=clock, horizon=f"{design.horizon:g}")


def _purpose(study: StudySummary, wording: Wording, is_form: bool) -> str:
    key = "predicts" if study.untreated == study.rows else "predicts_untreated"
    sentences = [wording.say(key, outcome=describe_outcome(study, wording))]
    if wording.population or (is_form and study.rows):
        key = "population" if wording.population else "population_unstated"
        sentences.append(wording.say(key, population=wording.population))
    return " ".join(sentences)


def _describe_referral(rule: Referral, wording: Wording) -> str:
    say = wording.say
    ties = say("ties_lottery", seed=rule.seed)
    for name, is_lowest in reversed(rule.ties):
        column = wording.lines.get(name, name)
        ties = say("ties_lowest" if is_lowest else "ties_highest", column=column, lottery=ties)
    key = (
        "referral_highest"
        if rule.total is None
        else "referral_above"
        if rule.is_shared
        else "referral_from"
    )
    places = say("referral_places", capacity=f"{100 * rule.capacity:.3g}%")
    return f"{say(key, total=number_text(rule.total or 0), ties=ties)} {places}"


def _instructions(sections: tuple[Section, ...], points: str, complete: bool, say: Phrases) -> str:
    per_unit = [item.fill is not None for section in sections for item in section.items]
    steps = []
    if sections[0].heading is not None:
        steps.append(say("tick_one"))
    elif not all(per_unit):
        nested = any(pattern.count("1") > 1 for s in sections for pattern in s.patterns)
        steps.append(say("tick_all_nested" if nested else "tick_all"))
    if any(per_unit):
        steps.append(say("multiply", points=points))
    return " ".join([*steps, say("add_up" if complete else "add_up_or_formula")])


def _why_empty(table: RiskTable, reason: str | None, say: Phrases) -> str:
    # The fit's own reason is in English.
    is_english = say("empty_reason") == ENGLISH("empty_reason")
    why = (reason if reason and is_english else say("empty_reason")).strip().removesuffix(".")
    sentences = [say("empty", reason=why[:1].upper() + why[1:], risk=table.columns["risk"][0])]
    if "range" in table.columns:
        sentences.append(say("empty_range", range=table.columns["range"][0].rstrip("*")))
    return " ".join(sentences)


def _filling_notes(
    formula: Formula, wording: Wording, is_banded: bool, is_derived: bool
) -> dict[str, str]:
    say, notes, lines = wording.say, {}, [line for line, _ in formula.terms]
    if needed := [f"“{wording.lines[x]}”" if x in wording.lines else x for x in formula.needed]:
        notes["needed"] = say(
            "needed_only" if is_derived else "needed_text", columns=say.listed(needed, "and")
        )
    if is_banded:
        notes["fractions"] = say("fractions_text") * any(map(prints_whole_numbers, formula.groups))
        rules = _missing_codes(formula, say)
    else:
        has_bare_name = any(isinstance(x, Flag) and x.text not in wording.lines for x in lines)
        notes |= {"flags": say("flags_text") * has_bare_name, "order": _orders(formula)}
        rules = [*_missing_rules(formula, wording), *_missing_codes(formula, say)]
    notes["missing_values"] = " ".join(rules)
    return {key: text for key, text in notes.items() if text}


def _orders(formula: Formula) -> str:
    """State the order of any levels that are not numbers, which "at least" depends on."""
    return " ".join(
        f"{column.name}: {('; ' if ',' in ''.join(column.levels) else ', ').join(column.levels)}."
        for column in (group.column for group in formula.groups)
        if column.ordered and not _are_rising_numbers(column.levels)
    )


def _are_rising_numbers(levels: Sequence[str]) -> bool:
    numbers = [number for number in map(to_number, levels) if number is not None]
    return len(numbers) == len(levels) and numbers == sorted(numbers)


def _formula_text(formula: Formula, say: Phrases) -> str:
    total = say("formula_total")
    if formula.scale != 1:
        total = f"{shortened(formula.scale, max(1.0, *map(abs, formula.span())))} * {total}"
    shift = f"{'-' if formula.intercept < 0 else '+'} {shortened(abs(formula.intercept))}"
    return say("formula_text", log_odds=f"{total} {shift}")


def _missing_rules(formula: Formula, wording: Wording) -> list[str]:
    say, lines, rules = wording.say, [line for line, _ in formula.terms], []
    may_lack = [line for line in lines if line.column not in formula.needed]
    fills = [
        say("fill", line=wording.for_line(line), value=number_text(line.fill))
        for line in may_lack
        if isinstance(line, PerUnit)
    ]
    if any(isinstance(line, IsCode) for line in lines):
        rules.append(say("missing_ticks_code"))
    elif any(isinstance(line, IsMissing) for line in lines):
        rules.append(say("missing_ticks_own"))
    elif len(fills) < len(may_lack):
        rules.append(say("missing_ticks_others" if formula.needed else "missing_ticks_none"))
    if any(isinstance(line, IsLevel | IsAnyOf) for line in lines):
        rules.append(say("unlisted_level"))
    return [*rules, say("fills", fills="; ".join(fills))] if fills else rules


def _missing_codes(formula: Formula, say: Phrases) -> list[str]:
    names: dict[str, list[str]] = {}
    columns = dict.fromkeys(group.column for group in formula.groups)
    for column in columns:
        if column.missing_codes:
            codes = say.listed([f'"{code}"' for code in column.missing_codes])
            names.setdefault(codes, []).append(column.name)
    return [
        say(
            "code_means" if len(own) == len(columns) else "code_means_in",
            codes=codes,
            columns=", ".join(own),
        )
        for codes, own in names.items()
    ]
