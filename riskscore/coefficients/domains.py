"""The three basic sets: continuous, bounded integer and cardinality-sparse."""

import math
from dataclasses import dataclass

from pyomo.core import Block, Constraint, Integers

from riskscore._utils.validation import checked_count, checked_number
from riskscore.coefficients.base import CoefficientSet, narrow
from riskscore.errors import InputError


@dataclass(frozen=True)
class Continuous(CoefficientSet):
    """Real coefficients, each between `lower` and `upper` in the user's own units."""

    _only_narrows = True
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        for name, no_limit in (("lower", -math.inf), ("upper", math.inf)):
            if getattr(self, name) not in (None, no_limit):
                checked_number(name, getattr(self, name))
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise InputError(f"lower={self.lower!r} is above upper={self.upper!r}. Swap them.")

    def constrain(self, block: Block) -> None:
        for line in block.lines:
            narrow(block, line, self.lower, self.upper)


@dataclass(frozen=True)
class BoundedInteger(CoefficientSet):
    """Whole numbers from `-max_points` to `max_points`."""

    _only_narrows = True
    max_points: int

    def __post_init__(self) -> None:
        checked_count("max_points", self.max_points, at_least=1)

    def constrain(self, block: Block) -> None:
        for line in block.lines:
            block.points[line].domain = Integers
            narrow(block, line, -self.max_points, self.max_points)


@dataclass(frozen=True)
class CardinalitySparse(CoefficientSet):
    """At most `sparsity` coefficients that are not zero. Alone, this is best-subset selection.

    Parameters
    ----------
    sparsity
        The most lines that may have points.
    bound
        The largest size of a coefficient, in the user's own units. A mixed-integer program needs
        one. Without it a wide bound is chosen, and the certificate states it.
    """

    _only_narrows = True
    sparsity: int
    bound: float | None = None

    def __post_init__(self) -> None:
        checked_count("sparsity", self.sparsity, at_least=0)
        if self.bound is not None:
            checked_number("bound", self.bound, above=0)

    def constrain(self, block: Block) -> None:
        if block.lines:
            block.cardinality = Constraint(expr=sum(block.selected.values()) <= self.sparsity)
        if self.bound is not None:
            for line in block.lines:
                narrow(block, line, -self.bound, self.bound)
