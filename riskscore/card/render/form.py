"""The part of a card that is filled in: a section of lines for each variable."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from riskscore.card.banding import options
from riskscore.card.formula import Group
from riskscore.card.phrases import Phrases
from riskscore.card.render.formatting import shortened, visible
from riskscore.card.wording import Wording
from riskscore.data.cells.meaning import to_number
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import (
    AtLeast,
    Below,
    Between,
    Except,
    Flag,
    IsAnyOf,
    IsCode,
    IsLevel,
    IsMissing,
    IsNo,
    IsOther,
    Lacks,
    Line,
    PerUnit,
    StartsWith,
    number_text,
)

_MAX_CHECKED_LINES = 100
_MOST_NAMED_OTHERS = 3
# Columns whose 0 and 1 are two categories, and not a no and a yes.
_CATEGORY = re.compile(
    r"(.*[\W_])?(sex|gender|race|ethnicity|group|type|arm|site|status)", re.IGNORECASE
)


@dataclass(frozen=True)
class Item:
    """One printed line. `fill` is None for a tick box, and a blank's value for points per unit.

    A blank also has the `codes` that mean missing, and `is_needed` if it may not be left empty.
    """

    text: str
    points: str
    weight: float
    fill: float | None
    codes: tuple[float, ...] = ()
    is_needed: bool = False


@dataclass(frozen=True)
class Section:
    """The lines on one variable.

    `patterns` has each way in which one person can fill them in, such as "011". It is empty
    where any way is to be accepted. A section with a `heading` takes exactly one tick.
    """

    items: tuple[Item, ...]
    patterns: tuple[str, ...]
    heading: str | None = None


def plain_section(group: Group, wording: Wording) -> Section:
    """Return a variable's lines as they were fitted."""
    items = []
    for line, weight in group.terms:
        text = visible(wording.for_line(line))
        size = max(1.0, abs(group.column.low or 0), abs(group.column.high or 0))
        points = f"{'+' if weight > 0 else ''}{shortened(weight, size)}"
        if isinstance(line, PerUnit):
            numbers = map(to_number, group.column.missing_codes)
            codes = tuple(code for code in numbers if code is not None)
            each = visible(wording.say("per_unit", points=points))
            items.append(Item(text, each, weight, line.fill, codes, not group.column.had_missing))
        else:
            items.append(Item(text, points, weight, None))
    return Section(tuple(items), _patterns(group))


def banded_section(group: Group, wording: Wording) -> Section:
    """Return a variable's options. A missing value joins the first that has its points.

    Where no record lacked a value those points would be arbitrary, so none are offered.
    """
    name, known, say = group.column.name, options(group), wording.say
    missing = known.pop() if group.item is None else None
    words = {text: own for text, own in wording.lines.items() if text != name}
    words |= {name: words[f"{name} = yes"]} if f"{name} = yes" in words else {}
    texts = [words.get(line.text) or _option_text(line, group, say) for line, _ in known]
    points, gap = (
        [weight for _, weight in known],
        say("otherwise_missing" if group.codes else "missing"),
    )
    if missing and group.column.had_missing:
        if missing.weight in points:
            place = points.index(missing.weight)
            texts[place] = say("or_missing", option=texts[place], missing=gap)
        else:
            texts.append(words.get(missing.line.text, gap))
            points.append(missing.weight)
    items = (Item(visible(t), number_text(p), p, None) for t, p in zip(texts, points, strict=True))
    heading = wording.lines.get(name, name)
    heading = heading if group.item is None else say("has", column=heading, item=group.item)
    return Section(tuple(items), (), visible(heading))


def prints_whole_numbers(group: Group) -> bool:
    """Whether a band reads "50 to 59", which leaves 59.5 to be rounded down."""
    cutoffs = group.cutoffs
    return len(cutoffs) > 1 and group.column.whole and all(float(c).is_integer() for c in cutoffs)


def _option_text(line: Line, group: Group, say: Phrases) -> str:
    column = group.column
    match line:
        case Below(cutoff=1) if column.whole and column.low == 0:
            return "0"
        case Below(cutoff=cutoff):
            return say("under", value=number_text(cutoff))
        case AtLeast(cutoff=cutoff):
            return say("or_over", value=number_text(cutoff))
        case Between(low=low, high=high) if prints_whole_numbers(group):
            first, last = number_text(low), number_text(high - 1)
            return first if first == last else say("to", low=first, high=last)
        case Between(low=low, high=high):
            return say("to_under", low=number_text(low), high=number_text(high))
        case IsLevel(level=level):
            return level
        case IsAnyOf(levels=levels):
            return say.listed(_in_runs(levels, column, say))
        case IsOther(levels=levels):
            return _others_text(levels, column, say)
        case StartsWith(prefix=prefix):
            return say("starts_with", prefix=prefix)
        case IsCode(code=code):
            return say("coded", code=code)
        case Except(wide=wide):
            is_prefix = isinstance(wide, StartsWith)
            return say("any_other_starting" if is_prefix else "any_other", **vars(wide))
        case Flag() | IsNo() if _CATEGORY.fullmatch(column.name):
            return say("coded", code=int(isinstance(line, Flag)))
    return say("no" if isinstance(line, IsNo | Lacks) else "yes")


def _others_text(listed: tuple[str, ...], column: ColumnSchema, say: Phrases) -> str:
    if not listed:
        return say("any_value")
    others = _in_runs([level for level in column.levels if level not in listed], column, say)
    return say.listed([*(others if len(others) <= _MOST_NAMED_OTHERS else ()), say("any_other")])


def _in_runs(levels: Sequence[str], column: ColumnSchema, say: Phrases) -> list[str]:
    """Write a long run of ordered levels by its ends."""
    if not column.ordered:
        return list(levels)
    runs = [list(run) for is_in, run in groupby(column.levels, set(levels).__contains__) if is_in]
    short = ([say("to", low=r[0], high=r[-1])] if len(r) > _MOST_NAMED_OTHERS else r for r in runs)
    return [text for run in short for text in run]


def _patterns(group: Group) -> tuple[str, ...]:
    if group.per_unit:
        # The value is either written in or ticked as missing.
        paired = [type(line) for line, _ in group.terms] == [PerUnit, IsMissing]
        return ("01", "10") if paired else ()
    if len(group.terms) > _MAX_CHECKED_LINES:
        return ()
    digits = group.line_values(group.cases()).astype(np.uint8) + ord("0")
    return tuple(sorted({case.tobytes().decode() for case in digits}))
