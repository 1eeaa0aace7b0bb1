"""One tick for each variable: its lines as options that exclude each other and cover everyone."""

import math
from itertools import pairwise

from riskscore.card.formula import Formula, Group, Term
from riskscore.data.lines import (
    AtLeast,
    Below,
    Between,
    Flag,
    IsLevel,
    IsMissing,
    IsNo,
    IsOther,
    Line,
)
from riskscore.errors import InputError, naming


def options(group: Group) -> list[Term]:
    """Return a variable's options with the points that each gets. The last is for no value."""
    name = group.column.name
    *known, missing = group.subtotals(group.cases()).tolist()
    lines: list[Line]
    if group.column.kind == "text":
        lines = [IsLevel(name, level) for level in group.levels]
        lines.append(IsOther(name, tuple(group.levels)))
    elif group.column.kind == "flag":
        lines = [IsNo(name), Flag(name)]
    else:
        steps = [i for i in range(len(group.cutoffs)) if known[i + 1] != known[i]]
        known = [known[0], *(known[i + 1] for i in steps)]
        edges = [-math.inf, *(group.cutoffs[i] for i in steps), math.inf]
        lines = [_interval(name, low, high) for low, high in pairwise(edges)]
    return [*map(Term, lines, known), Term(IsMissing(name), missing)]


def banded_terms(formula: Formula) -> tuple[list[Term], int]:
    """Return all options with points from zero up, and what that adds to every total."""
    terms, shift = [], 0
    for group in formula.groups:
        if group.per_unit:
            raise InputError(
                f"{group.column.name!r} has points per unit, so it has no bands to tick. ",
                naming("Fit the card with {binning:auto}."),
            )
        own = options(group)
        least = min(points for _, points in own)
        terms += [Term(line, points - least) for line, points in own]
        shift -= int(least)
    return terms, shift


def _interval(column: str, low: float, high: float) -> Line:
    if low == -math.inf:
        return IsOther(column, ()) if high == math.inf else Below(column, high)
    return AtLeast(column, low) if high == math.inf else Between(column, low, high)
