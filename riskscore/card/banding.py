"""One tick for each variable: its lines as options that exclude each other and cover everyone."""

import math
from itertools import groupby, pairwise

import pandas as pd

from riskscore.card.formula import Formula, Group, Term
from riskscore.data.lines import (
    AtLeast,
    Below,
    Between,
    Except,
    Flag,
    Has,
    IsAnyOf,
    IsCode,
    IsLevel,
    IsMissing,
    IsNo,
    IsOther,
    Lacks,
    StartsWith,
    TickLine,
)
from riskscore.errors import InputError, naming


def options(group: Group) -> list[Term]:
    """Return a variable's options with the points that each gets.

    The last is for no value, except for an item of a list, which is either there or not.
    """
    name, cases = group.column.name, group.cases()
    subtotals = group.subtotals(cases)
    lines: list[TickLine]
    if group.item is not None:
        lines = [rule(name, group.item, group.column.separator or "") for rule in (Lacks, Has)]
    else:
        if group.column.kind == "text":
            lines = _level_options(group)
        elif group.column.kind == "flag":
            lines = [IsNo(name), Flag(name)]
        else:
            steps = [c for i, c in enumerate(group.cutoffs) if subtotals[i + 1] != subtotals[i]]
            lines = [_interval(name, *ends) for ends in pairwise([-math.inf, *steps, math.inf])]
        codes: list[TickLine] = [IsCode(name, code) for code in group.codes]
        lines += [*codes, _without(IsMissing(name), codes)]
    return [Term(line, float(subtotals[line.evaluate(cases).argmax()])) for line in lines]


def _level_options(group: Group) -> list[TickLine]:
    name, levels = group.column.name, group.levels
    points = dict(zip(levels, group.subtotals(pd.Series(levels, dtype=object)), strict=True))
    pools = [[level] for level in levels]
    # A shared line that is left with no points is not kept, but its levels show it.
    has_pool_at_zero = list(points.values()).count(0) > 2
    if has_pool_at_zero or any(isinstance(line, IsAnyOf) for line, _ in group.terms):
        # Ordered levels join only their neighbours.
        ranked = levels if group.column.ordered else sorted(levels, key=points.__getitem__)
        pools = [list(pool) for _, pool in groupby(ranked, points.__getitem__)]
    named: list[TickLine] = [
        IsAnyOf(name, tuple(pool)) if len(pool) > 1 else IsLevel(name, pool[0]) for pool in pools
    ]
    starts: list[TickLine] = [StartsWith(name, prefix) for prefix in group.prefixes]
    for start in starts:
        inside = start.evaluate(pd.Series(levels, dtype=object))
        narrow: list[TickLine] = [
            IsLevel(name, x) for x, own in zip(levels, inside, strict=True) if own
        ]
        named.append(_without(start, narrow))
    other = _without(IsOther(name, tuple(levels)), starts)
    return [other, *named] if group.column.ordered else [*named, other]


def _without(wide: TickLine, narrow: list[TickLine]) -> TickLine:
    return Except(wide.column, wide, tuple(narrow)) if narrow else wide


def banded_terms(formula: Formula) -> tuple[list[Term], int]:
    """Return all options with points from zero up, and what that adds to every total."""
    terms, shift = [], 0
    for group in formula.groups:
        if group.per_unit:
            raise InputError(
                f"{group.column.name!r} has points per unit, so it has no bands to tick. ",
                naming("Fit the card without {binning:None}."),
            )
        own = options(group)
        least = min(points for _, points in own)
        terms += [Term(line, points - least) for line, points in own]
        shift -= int(least)
    return terms, shift


def _interval(column: str, low: float, high: float) -> TickLine:
    if low == -math.inf:
        return IsOther(column, ()) if high == math.inf else Below(column, high)
    return AtLeast(column, low) if high == math.inf else Between(column, low, high)
