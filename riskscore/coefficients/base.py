"""What a coefficient set is, and how sets combine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pyomo.core import Block, Integers, Reals, Var
from pyomo.core.base.var import VarData

from riskscore._utils.types import Bools, Floats
from riskscore.coefficients.catalogue import Catalogue
from riskscore.coefficients.gaps import take_finite_domain
from riskscore.errors import InputError

ON_RECORDS = ("lines_named", "line_column", "line_values", "column_values", "record_weights")
"""The methods of the catalogue that a block has too."""

_SHARED = (*ON_RECORDS, "lines", "catalogue", "points", "selected", "negative", "_finite_domains")


class CoefficientSet(ABC):
    """A set of coefficient vectors. Subclass it to state your own; `a & b` is the intersection.

    Examples
    --------
    >>> from pyomo.environ import Constraint
    >>> from riskscore.coefficients import CoefficientSet, MaxVariables
    >>> class AtMostTwoNegative(CoefficientSet):
    ...     def constrain(self, block):
    ...         block.few = Constraint(expr=sum(block.negative.values()) <= 2)
    >>> rules = AtMostTwoNegative() & MaxVariables(4)
    """

    _only_narrows: ClassVar[bool] = False  # True spares our own sets a check on every variable.

    @abstractmethod
    def constrain(self, block: Block) -> None:
        """Add linear constraints, and any further variables, to a Pyomo block of this set's own.

        Parameters
        ----------
        block
            Has these members:

            - ``lines``: the text of every candidate line, which indexes the variables.
            - ``points[line]``: the line's points, or its coefficient in a `RiskScore`.
            - ``selected[line]``: binary. It is 1 exactly where integer points are not zero; a
              real coefficient is zero where it is 0.
            - ``negative[line]``: binary, 1 exactly where integer points are under zero.
            - ``lines_named(name)``: the lines of a column, or the one line with that text.
            - ``line_column(line)``: the name of the column that a line reads.
            - ``line_values(line)``, ``column_values(name)``, ``record_weights()``: a line's value,
              a column's value and the share of the sample, for each record, treated or not.
        """

    def _quick_test(self, catalogue: Catalogue) -> Callable[[Floats], Bools] | None:
        """Return an exact test of many cards at once, for a set whose rows are slow to test."""
        return None

    def __and__(self, other: "CoefficientSet") -> "CoefficientSet":
        return Intersection.of([self, other])


@dataclass(frozen=True)
class Intersection(CoefficientSet):
    """The coefficients that lie in every one of several sets."""

    parts: tuple[CoefficientSet, ...]

    @classmethod
    def of(cls, sets: CoefficientSet | Iterable[CoefficientSet]) -> "Intersection":
        """Check and flatten one set or several."""
        parts: list[CoefficientSet] = []
        for part in sets if isinstance(sets, Iterable) and not isinstance(sets, str) else [sets]:
            if not isinstance(part, CoefficientSet):
                raise InputError(
                    f"{part!r} is not a coefficient set. Use those in riskscore.coefficients, as "
                    "in Sign('age', +1), or an instance of your own subclass of CoefficientSet."
                )
            parts.extend(part.parts if isinstance(part, Intersection) else [part])
        return cls(tuple(parts))

    def constrain(self, block: Block) -> None:
        block.part = Block(range(len(self.parts)))
        shared = [*block.points.values(), *block.selected.values(), *block.negative.values()]
        for number, part in enumerate(self.parts):
            own = block.part[number]
            # Plain attributes: Pyomo would otherwise try to move the variables into this block.
            for name in _SHARED:
                object.__setattr__(own, name, getattr(block, name))
            earlier = [] if part._only_narrows else list(map(_Domain.of, shared))
            part.constrain(own)
            if not part._only_narrows:
                for variable in (*shared, *own.component_data_objects(Var)):
                    take_finite_domain(variable, block._finite_domains)
            for variable, domain in zip(shared, earlier, strict=False):
                domain.restrict(variable)

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.parts))


class _Domain(NamedTuple):
    """What a variable may be. Pyomo lets a later set overwrite this, so it is put back."""

    lower: float | None
    upper: float | None
    integer: bool

    @classmethod
    def of(cls, variable: VarData) -> "_Domain":
        lower, upper = variable.bounds
        return cls(lower, upper, variable.is_integer())

    def restrict(self, variable: VarData) -> None:
        """Make a variable obey this domain as well as the one that it has now."""
        now = _Domain.of(variable)
        if now == self and not variable.fixed:
            return
        fixed = [variable.value] if variable.fixed else []
        lowers = [end for end in (self.lower, now.lower, *fixed) if end is not None]
        uppers = [end for end in (self.upper, now.upper, *fixed) if end is not None]
        variable.unfix()
        variable.domain = Integers if self.integer or now.integer else Reals
        variable.bounds = max(lowers, default=None), min(uppers, default=None)


@dataclass(frozen=True)
class HeldAtZero(CoefficientSet):
    """No points for exactly these lines, even where a line's text is also a column's name."""

    lines: tuple[str, ...]

    def constrain(self, block: Block) -> None:
        for line in self.lines:
            narrow(block, line, 0, 0)


def narrow(block: Block, line: str, lower: float | None = None, upper: float | None = None) -> None:
    """Tighten the bounds on a line's points, keeping any that are tighter already."""
    points = block.points[line]
    if lower is not None and (points.lb is None or lower > points.lb):
        points.setlb(lower)
    if upper is not None and (points.ub is None or upper < points.ub):
        points.setub(upper)
