"""Limits on a whole card: which points it may use, what it may cost, and how groups may differ."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from pyomo.core import Binary, Block, Constraint, ConstraintList, Set, Var, quicksum

from riskscore._utils.validation import checked_number, invalid
from riskscore.coefficients.base import CoefficientSet
from riskscore.coefficients.rules import Rule
from riskscore.errors import InputError

_MOST_GROUPS = 12


@dataclass(frozen=True, init=False)
class AllowedPoints(CoefficientSet):
    """Each line's points are one of these whole numbers, or else the line is off the card."""

    points: tuple[int, ...]

    def __init__(self, *points: float | Iterable[float]) -> None:
        given = [x for own in points for x in (own if isinstance(own, Iterable) else [own])]
        numbers = [checked_number("Each of AllowedPoints", x) for x in given]
        if not any(numbers) or any(x != round(x) for x in numbers):
            raise invalid("AllowedPoints", given, "whole numbers, and not only zero")
        object.__setattr__(self, "points", tuple(sorted({0, *map(round, numbers)})))

    def constrain(self, block: Block) -> None:
        block.allowed = Set(initialize=self.points)
        for points in block.points.values():
            points.domain = block.allowed

    def __repr__(self) -> str:
        return f"AllowedPoints({list(self.points)})"


@dataclass(frozen=True, repr=False)
class CostBudget(Rule):
    """The card costs at most `budget` to fill in.

    Parameters
    ----------
    costs
        The cost of each column or line, by name. A column is paid for once, however many of its
        lines are on the card. Whatever is not named is free.
    """

    costs: Mapping[str, float]
    budget: float

    def __post_init__(self) -> None:
        if not hasattr(self.costs, "items"):
            raise invalid("costs", self.costs, "a dict from a column's name to its cost")
        costs = {
            name: float(checked_number(f"The cost of {name!r}", cost, at_least=0))
            for name, cost in self.costs.items()
        }
        object.__setattr__(self, "costs", costs)
        self._check_names(*costs)
        checked_number("budget", self.budget, at_least=0)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.costs)

    def constrain(self, block: Block) -> None:
        block.paid, block.needs = Var(self.names, domain=Binary), ConstraintList()
        for name in self.names:
            for line in block.lines_named(name):
                block.needs.add(block.selected[line] <= block.paid[name])
        # In units of the largest cost, so that tolerances mean the same in any currency.
        if unit := max(self.costs.values()):
            spent = sum(cost / unit * block.paid[name] for name, cost in self.costs.items())
            block.affordable = Constraint(expr=spent <= self.budget / unit)


@dataclass(frozen=True, repr=False)
class GroupParity(Rule):
    """The mean totals of any two groups of a column differ by at most `within` points.

    The means are over all the fitted records, treated or not, that have a value in that column.
    For a `RiskScore`, a total is in log-odds.
    """

    column: str
    within: float

    def __post_init__(self) -> None:
        self._check_names(self.column)
        checked_number("within", self.within, at_least=0)

    @property
    def names(self) -> tuple[str, ...]:
        return ()  # It asks for no line on its column.

    def constrain(self, block: Block) -> None:
        group, levels = pd.factorize(block.column_values(self.column), sort=True)
        if not 2 <= len(levels) <= _MOST_GROUPS:
            raise InputError(
                f"{self!r} needs from 2 to {_MOST_GROUPS} groups, and that column has "
                f"{len(levels):,} values. Regroup it."
            )
        shares = block.record_weights() * (group == np.arange(len(levels))[:, None])
        shares /= shares.sum(axis=1, keepdims=True)
        means = {line: shares @ block.line_values(line) for line in block.lines}
        block.parity = ConstraintList()
        for one, other in combinations(range(len(levels)), 2) if means else ():
            gap = quicksum(float(m[one] - m[other]) * block.points[x] for x, m in means.items())
            if not isinstance(gap, int | float):
                block.parity.add((-self.within, gap, self.within))
