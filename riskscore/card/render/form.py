"""The part of a card that is filled in: a section of lines for each variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from riskscore.card.banding import options
from riskscore.card.formula import Group
from riskscore.card.render.formatting import shortened, visible
from riskscore.card.wording import Wording
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import (
    AtLeast,
    Below,
    Between,
    Except,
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
    either,
    number_text,
)

_MAX_CHECKED_LINES = 100
_MOST_NAMED_OTHERS = 3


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
            items.append(Item(text, f"{points} per unit", weight, line.fill))
        else:
            items.append(Item(text, points, weight, None))
    return Section(tuple(items), _patterns(group))


def banded_section(group: Group, wording: Wording) -> Section:
    """Return a variable's options. A missing value joins the first that has its points."""
    name, known = group.column.name, options(group)
    missing = known.pop() if group.item is None else None
    words = {text: own for text, own in wording.lines.items() if text != name}
    texts = [words.get(line.text) or _option_text(line, group) for line, _ in known]
    points, gap = [weight for _, weight in known], "otherwise missing" if group.codes else "missing"
    if missing and missing.weight in points:
        texts[points.index(missing.weight)] += f" (or {gap})"
    elif missing:
        texts.append(words.get(missing.line.text, gap))
        points.append(missing.weight)
    items = (Item(visible(t), number_text(p), p, None) for t, p in zip(texts, points, strict=True))
    heading = wording.lines.get(name, name) + ("" if group.item is None else f" has {group.item}")
    return Section(tuple(items), (), visible(heading))


def prints_whole_numbers(group: Group) -> bool:
    """Whether a band reads "50 to 59", which leaves 59.5 to be rounded down."""
    cutoffs = group.cutoffs
    return len(cutoffs) > 1 and group.column.whole and all(float(c).is_integer() for c in cutoffs)


def _option_text(line: Line, group: Group) -> str:
    match line:
        case Below(cutoff=cutoff):
            return f"under {number_text(cutoff)}"
        case AtLeast(cutoff=cutoff):
            return f"{number_text(cutoff)} or over"
        case Between(low=low, high=high) if prints_whole_numbers(group):
            return " to ".join(map(number_text, dict.fromkeys([low, high - 1])))
        case Between(low=low, high=high):
            return f"{number_text(low)} to under {number_text(high)}"
        case IsLevel(level=level):
            return level
        case IsAnyOf(levels=levels):
            return either(_in_runs(levels, group.column))
        case IsOther(levels=levels):
            return _others_text(levels, group.column)
        case StartsWith(prefix=prefix):
            return f"starts with {prefix}"
        case IsCode(code=code):
            return f"coded {code}"
        case Except(wide=StartsWith(prefix=prefix)):
            return f"any other that starts with {prefix}"
        case Except():
            return "any other"
    return "no" if isinstance(line, IsNo | Lacks) else "yes"


def _others_text(listed: tuple[str, ...], column: ColumnSchema) -> str:
    if not listed:
        return "any value"
    others = _in_runs([level for level in column.levels if level not in listed], column)
    if 0 < len(others) <= _MOST_NAMED_OTHERS:
        return f"{', '.join(others)} or any other"
    return "any other"


def _in_runs(levels: Sequence[str], column: ColumnSchema) -> list[str]:
    """Write a long run of ordered levels by its ends."""
    if not column.ordered:
        return list(levels)
    runs = [list(run) for is_in, run in groupby(column.levels, set(levels).__contains__) if is_in]
    short = ([f"{r[0]} to {r[-1]}"] if len(r) > _MOST_NAMED_OTHERS else r for r in runs)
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
