"""Points by the text of their lines, laid over those that a card has."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from riskscore._utils.validation import invalid
from riskscore.card.banding import options
from riskscore.card.formula import Formula
from riskscore.card.history import Change
from riskscore.card.render.form import banded_section
from riskscore.card.wording import Wording
from riskscore.card.writing.columns import ColumnFacts, warn_of_near_names
from riskscore.card.writing.line_text import LineReader
from riskscore.card.writing.option_text import option_lines
from riskscore.data.cells.headers import header_key
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeastLevel, Line, PerUnit
from riskscore.errors import InputError, nearest_hint

Points = Mapping[str, Any] | pd.Series

_EXAMPLE = 'a dict of points by line, as in {"age >= 75": 2, "diabetes": 1}'
_NO_LINES = Formula((), 1.0, 0.0)


class Written(NamedTuple):
    """All the points of the new card, its columns, and what was changed."""

    points: dict[Line, int]
    schema: tuple[ColumnSchema, ...]
    changes: tuple[Change, ...]


def written(
    given: Points,
    facts: ColumnFacts,
    formula: Formula = _NO_LINES,
    schema: Sequence[ColumnSchema] = (),
    wording: Wording | None = None,
    *,
    is_banded: bool = False,
) -> Written:
    """Set, add and remove lines. With no `formula` the card is a new one."""
    if not isinstance(given, Mapping | pd.Series) or not all(
        isinstance(k, str) for k in dict(given)
    ):
        raise invalid("points", given, _EXAMPLE)
    points = {line: int(weight) for line, weight in formula.terms}
    named = _names(formula, wording or Wording(), is_banded)
    entries = [pair for key, value in dict(given).items() for pair in _entries(key, value, named)]
    unknown = [text for text, _ in entries if header_key(text) not in named]
    reader = LineReader(schema, facts, unknown)
    on_card, asked = {x for lines in named.values() for x in lines}, dict[Line, int]()
    for text, value in entries:
        for line in named.get(header_key(text)) or [reader.line(text)]:
            same = (x for x in on_card if type(x) is type(line) and x.text == line.text)
            line = next(same, line)
            if not value and schema and line not in on_card:
                hint = nearest_hint(text, [line.text for line in points])
                raise InputError(f"The card has no line {text!r} to remove.{hint}")
            if asked.setdefault(line, value) != value:
                raise InputError(f"The line {line.text!r} is given twice, with different points.")
    warn_of_near_names(reader.new, [column.name for column in schema])
    changes = (
        Change(x.text, points.get(x, 0), p) for x, p in asked.items() if p != points.get(x, 0)
    )
    # "50 to 59" is printed only for whole numbers.
    whole = {
        header_key(name)
        for name, own in dict(given).items()
        if isinstance(own, Mapping) and any(re.match(r"\d+ to \d+", str(option)) for option in own)
    }
    # A list of levels is an order only where a line relies on that.
    ranked = {line.column for line in asked if isinstance(line, AtLeastLevel)}
    columns = tuple(
        replace(c, whole=c.whole or header_key(c.name) in whole, ordered=c.name in ranked)
        if c.name in reader.new
        else c
        for c in reader.columns.values()
    )
    return Written(points | asked, columns, tuple(changes))


def _names(formula: Formula, wording: Wording, is_banded: bool) -> dict[str, list[Line]]:
    """Return a card's lines by each name that they print under."""
    named: dict[str, list[Line]] = {}
    for group in formula.groups:
        lines = [line for line, _ in (options(group) if is_banded else group.terms)]
        if is_banded:
            section, missing = banded_section(group, wording), lines[-1]
            marks = [f"{wording.say(key)})" for key in ("missing", "otherwise_missing")]
            for line, item in zip(lines, section.items, strict=False):
                both = [line, missing] if item.text.endswith(tuple(marks)) else [line]
                named[f"{section.heading}: {item.text}"] = both
        for line in lines:
            texts = wording.for_line(line), line.printed, line.text
            named |= {text: [line] for text in texts}
            named |= {f"{text} per unit": [line] for text in texts if isinstance(line, PerUnit)}
    return {header_key(text): lines for text, lines in named.items()}


def _entries(key: str, value: object, named: Mapping[str, list[Line]]) -> list[tuple[str, int]]:
    """Return lines' texts with their points. A dict holds the options of one variable."""
    if not isinstance(value, Mapping):
        per_unit = (
            re.fullmatch(r"\s*([-+]?\d+) per unit\s*", value) if isinstance(value, str) else None
        )
        return [(f"{key} per unit", int(per_unit[1])) if per_unit else (key, _whole(key, value))]
    siblings, entries = list(map(str, value)), []
    for option, own in zip(siblings, value.values(), strict=True):
        printed = f"{key}: {option}"
        texts = [printed] if header_key(printed) in named else option_lines(key, option, siblings)
        entries += [(text, _whole(printed, own)) for text in texts]
    return entries


def _whole(text: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer():
        raise InputError(
            f"The points of {text!r} must be a whole number, not {value!r}. For halves, double all "
            "the points and halve the scale."
        )
    return int(float(value))
