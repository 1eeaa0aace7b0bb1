"""An agency's rules. Each name is a column's name, or the text of one line."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np
from pyomo.core import Binary, Block, Constraint, ConstraintList, Var

from riskscore._utils.types import Bools, Floats
from riskscore._utils.validation import checked_count
from riskscore.coefficients.base import CoefficientSet, narrow
from riskscore.coefficients.catalogue import Catalogue
from riskscore.data.lines import Line
from riskscore.errors import InputError


@dataclass(frozen=True, repr=False)
class Rule(CoefficientSet):
    """A set that is stated about named columns or lines."""

    @property
    def names(self) -> tuple[str, ...]:
        """The columns and lines that the rule mentions."""
        return tuple(value for value in self._arguments() if isinstance(value, str))

    def _arguments(self) -> list[object]:
        values = [getattr(self, field.name) for field in fields(self)]
        return [item for value in values for item in (value if type(value) is tuple else [value])]

    def _check_names(self, *names: object) -> None:
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(
                f"{self!r} needs the names of columns or the text of lines, each as a string."
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._arguments()))})"


@dataclass(frozen=True, repr=False)
class Sign(Rule):
    """The points of a line, or of all a column's lines, are never under (+1) or over (-1) zero.

    A numeric column that is named here gets lines of the form ``age >= 65`` only, so +1 means
    that risk does not fall as the column rises.
    """

    name: str
    sign: int

    def __post_init__(self) -> None:
        self._check_names(self.name)
        if self.sign not in (1, -1):
            raise InputError(f"The sign in {self!r} must be +1 or -1.")

    def constrain(self, block: Block) -> None:
        for line in block.lines_named(self.name):
            _keep_sign(block, line, self.sign)


@dataclass(frozen=True, repr=False)
class Monotone(Rule):
    """Risk never falls (+1) or never rises (-1) as a numeric column rises.

    Without a direction the fit takes the better of the two. A line for missing values is free.
    """

    name: str
    direction: int | None = None

    def __post_init__(self) -> None:
        self._check_names(self.name)
        if self.direction not in (1, -1, None):
            raise InputError(f"The direction in {self!r} must be +1, -1 or left out.")

    def constrain(self, block: Block) -> None:
        slopes = block.catalogue.directions(self.name, rule=self)
        if self.direction is not None:
            for line, slope in slopes.items():
                _keep_sign(block, line, slope * self.direction)
        elif len(slopes) > 1:
            block.rising = Var(domain=Binary)
            block.one_way = ConstraintList()
            for line, slope in slopes.items():
                _follow(block, block.one_way, line, slope, block.rising)


@dataclass(frozen=True, init=False, repr=False)
class _ListRule(Rule):
    listed: tuple[str, ...]

    def __init__(self, *names: str) -> None:
        if len(names) == 1 and isinstance(names[0], list | tuple):
            names = tuple(names[0])
        object.__setattr__(self, "listed", names)
        self._check_names(*names)


class Require(_ListRule):
    """Each named line has points, and so has at least one line of each named column."""

    def constrain(self, block: Block) -> None:
        block.required = ConstraintList()
        for name in self.listed:
            if not (lines := block.lines_named(name)):
                raise InputError(
                    f"{self!r} cannot hold: the column {name!r} gives no line, because it was left "
                    "out or does not vary among untreated rows. Remove it from the rule."
                )
            block.required.add(sum(block.selected[line] for line in lines) >= 1)


class Forbid(_ListRule):
    """The named lines and columns get no points. Propensities and distances still see them."""

    def constrain(self, block: Block) -> None:
        for name in self.listed:
            for line in block.lines_named(name):
                narrow(block, line, 0, 0)


class AtMostOne(_ListRule):
    """At most one of the named lines and columns is on the card.

    Given a single column, at most one of its lines is.
    """

    def constrain(self, block: Block) -> None:
        groups = [block.lines_named(name) for name in self.listed]
        if len(groups) == 1:
            groups = [(line,) for line in groups[0]]
        _limit_groups(block, groups, 1)


class SingleTurn(_ListRule):
    """As a named column rises, risk changes direction once at most. No names means every column.

    It allows a U shape, as for blood pressure, and forbids a zigzag.
    """

    _only_narrows = True

    def __init__(self, *names: str) -> None:
        object.__setattr__(self, "listed", ())
        if names:
            super().__init__(*names)

    def constrain(self, block: Block) -> None:
        columns = self._steps(block.catalogue)
        block.is_peak = Var(range(len(columns)), domain=Binary)
        block.rising = Var([line.text for steps in columns for line in steps], domain=Binary)
        block.turns = ConstraintList()
        for is_peak, steps in zip(block.is_peak.values(), columns, strict=True):
            for line in steps:
                _follow(block, block.turns, line.text, line.direction, block.rising[line.text])
            # A peak goes from rising to falling only, and a valley the other way.
            for first, second in pairwise(block.rising[line.text] for line in steps):
                block.turns.add(first - second <= is_peak)
                block.turns.add(second - first <= 1 - is_peak)

    def _quick_test(self, catalogue: Catalogue) -> Callable[[Floats], Bools]:
        columns, place = self._steps(catalogue), {t: i for i, t in enumerate(catalogue.texts)}
        lines = [place[line.text] for steps in columns for line in steps]
        direction = np.array([line.direction for steps in columns for line in steps])
        column = np.repeat(np.arange(len(columns)), list(map(len, columns)))

        def allows(cards: Floats) -> Bools:
            rises = cards[:, lines] * direction
            card, step = np.nonzero(rises)
            group, is_rising = card * len(columns) + column[step], rises[card, step] > 0
            turning = group[1:][(group[1:] == group[:-1]) & (is_rising[1:] != is_rising[:-1])]
            twice = turning[1:][turning[1:] == turning[:-1]]
            return ~np.isin(np.arange(len(cards)), twice // max(len(columns), 1))

        return allows

    def _steps(self, catalogue: Catalogue) -> list[list[Line]]:
        columns = dict.fromkeys(tuple(catalogue.steps(n)) for n in self.listed or catalogue.columns)
        return [list(steps) for steps in columns if len(steps) > 2]


@dataclass(frozen=True, repr=False)
class Implies(Rule):
    """Where `name` is on the card, so is `then`."""

    name: str
    then: str

    def __post_init__(self) -> None:
        self._check_names(self.name, self.then)

    def constrain(self, block: Block) -> None:
        present = sum(block.selected[line] for line in block.lines_named(self.then))
        block.implied = Constraint(
            block.lines_named(self.name), rule=lambda _, line: block.selected[line] <= present
        )


@dataclass(frozen=True, repr=False)
class MaxVariables(Rule):
    """The card reads at most `count` columns, however many lines each has."""

    count: int

    def __post_init__(self) -> None:
        checked_count("The count of MaxVariables", self.count, at_least=0)

    def constrain(self, block: Block) -> None:
        _limit_groups(block, block.catalogue.by_column.values(), self.count)


def _follow(block: Block, rows: ConstraintList, line: str, slope: int, rising: Var) -> None:
    """Let a line make risk rise with its column only if `rising`, and fall only if not."""
    negative = block.negative[line]
    positive = block.selected[line] - negative
    rows.add((positive if slope > 0 else negative) <= rising)
    rows.add((negative if slope > 0 else positive) <= 1 - rising)


def _keep_sign(block: Block, line: str, sign: int) -> None:
    narrow(block, line, lower=0 if sign > 0 else None, upper=0 if sign < 0 else None)


def _limit_groups(block: Block, groups: Iterable[tuple[str, ...]], count: int) -> None:
    """Let at most `count` of the groups have a line on the card."""
    filled = [group for group in dict.fromkeys(groups) if group]
    if len(filled) <= count:
        return
    block.used = Var(range(len(filled)), domain=Binary)
    block.uses = ConstraintList()
    for number, group in enumerate(filled):
        for line in group:
            block.uses.add(block.selected[line] <= block.used[number])
    block.few = Constraint(expr=sum(block.used.values()) <= count)
