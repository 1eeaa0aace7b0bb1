"""The Pyomo block that holds the coefficients. Every model of the problem plugs in this one."""

import math

from pyomo.core import (
    Binary,
    Block,
    Constraint,
    ConstraintList,
    Expression,
    Param,
    RangeSet,
    Set,
    SetOf,
    Var,
)
from pyomo.core.expr.visitor import identify_variables

from riskscore.coefficients.base import ON_RECORDS, CoefficientSet, Intersection
from riskscore.coefficients.catalogue import Catalogue
from riskscore.coefficients.gaps import gaps_of, state_gaps
from riskscore.errors import InputError

# On a standardised feature. The default ridge keeps every optimum within sqrt(2 log 2 / 1e-3) = 37.
DEFAULT_BOUND = 40.0
READABLE = (Block, Constraint, Expression, Param, RangeSet, Set, SetOf, Var)


def state_coefficients(block: Block, coefficients: CoefficientSet, catalogue: Catalogue) -> None:
    """Give an empty block the variables `points`, `selected` and `negative`, and a set's rows.

    Afterwards ``block.default_bound`` is `DEFAULT_BOUND` if any coefficient needed it, else None.
    """
    state_rules(block, coefficients, catalogue)
    block.points_gaps = Block()
    state_gaps(block.points_gaps, zip(block.points.values(), block.gaps, strict=True))
    block.links = ConstraintList()
    for line in block.linked:
        points, selected, negative = block.points[line], block.selected[line], block.negative[line]
        lower, upper = min(points.lb, 0), max(points.ub, 0)
        if points.is_integer():
            positive = selected - negative
            block.links.add(points <= upper * positive - negative)
            block.links.add(points >= lower * negative + positive)
            block.links.add(negative <= selected)
        else:
            block.links.add(points <= upper * selected)
            block.links.add(points >= lower * selected)


def state_rules(block: Block, coefficients: CoefficientSet, catalogue: Catalogue) -> None:
    """State everything but the rows that tie `selected` and `negative` to `points`.

    ``block.linked`` lists the lines that need those rows. Each has finite bounds. On a card, the
    rows for the gaps in each line's points are left out too, and ``block.gaps`` lists those.
    """
    block.catalogue, block.lines = catalogue, catalogue.texts
    for name in ON_RECORDS:
        setattr(block, name, getattr(catalogue, name))
    block._finite_domains = []
    block.points = Var(block.lines)
    block.selected = Var(block.lines, domain=Binary)
    block.negative = Var(block.lines, domain=Binary)
    Intersection.of(coefficients).constrain(block)
    _refuse_unreadable_parts(block)
    gaps, is_card = (
        gaps_of(block._finite_domains),
        all(x.is_integer() for x in block.points.values()),
    )
    block.gaps = [gaps.pop(points, []) if is_card else [] for points in block.points.values()]
    block.other_gaps = Block()
    state_gaps(block.other_gaps, gaps.items())

    used = {
        id(variable)
        for row in block.component_data_objects(Constraint, active=True)
        for variable in identify_variables(row.body)
    }
    selects = any(
        id(switch) in used or switch.bounds != (0, 1)
        for switch in (*block.selected.values(), *block.negative.values())
    ) or any(points.is_integer() for points in block.points.values())
    block.linked = block.lines if selects else ()
    block.default_bound = None
    for line, spread in zip(block.linked, catalogue.spread.tolist(), strict=False):
        points = block.points[line]
        lower, upper = points.bounds
        if points.is_integer():
            if lower is None or upper is None:
                raise InputError(f"Integer points for {line!r} need bounds: add BoundedInteger.")
            points.bounds = math.ceil(lower), math.floor(upper)
        elif id(block.negative[line]) in used:
            raise InputError(
                f"`negative` exists for integer points only, and those of {line!r} are real. "
                "Add BoundedInteger, or state the rule on `points`."
            )
        elif lower is None or upper is None:
            block.default_bound, size = DEFAULT_BOUND, DEFAULT_BOUND / spread
            points.setlb(min(upper or 0, 0) - size if lower is None else lower)
            points.setub(max(lower or 0, 0) + size if upper is None else upper)
        if lower == upper == 0:
            block.selected[line].setub(0)


def _refuse_unreadable_parts(block: Block) -> None:
    for part in block.component_objects(active=True):
        if part.ctype not in READABLE:
            raise InputError(
                f"A coefficient set may hold variables and linear constraints only, but "
                f"{part.local_name!r} is a {part.ctype.__name__}. Restate it with binary variables."
            )
