"""What a user has changed in an instance, as a coefficient set that our solvers can honour."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    Expression,
    Objective,
    Param,
    Suffix,
    Var,
    is_constant,
    value,
)
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from riskscore.coefficients import CoefficientSet
from riskscore.coefficients.affine import Reader
from riskscore.coefficients.block import READABLE
from riskscore.errors import InputError
from riskscore.formulation.deferred import as_it_stands

_OWN_SOLVER = "Undo that, or use a solver of your own and then from_solution."
_DELETED = None, "deleted"
_FREE_TO_CHANGE = ("row_gamma", "unbuilt")


@dataclass(eq=False)
class Snapshot:
    """The state of each part of an instance as it was built, with its component's name."""

    states: list[tuple[Any, str, tuple[Any, ...]]] = field(default_factory=list)

    def add(self, components: Iterable[Any]) -> None:
        """Record some components of the instance itself, with all that they hold."""
        self.states += ((x, x.parent_component().local_name, _state(x)) for x in _parts(components))


def _parts(components: Iterable[Any]) -> Iterator[Any]:
    """Yield all that could change: rows, variables, expressions, blocks and mutable data."""
    for component in components:
        kind = component.ctype
        if component.local_name in _FREE_TO_CHANGE or (kind is Param and not component.mutable):
            continue
        if kind not in (Block, Constraint, Expression, Objective, Param, Var):
            yield component
            continue
        for part in component.values():
            yield part
            if kind is Block:
                yield from _parts(part.component_objects(descend_into=False))


def _state(part: Any) -> tuple[Any, ...]:
    """Return a part's Pyomo objects, which are compared by identity, and then its plain values."""
    if part.parent_component() is None or part.parent_block() is None:
        return _DELETED
    if part.ctype is Var:
        return part.domain, part.bounds, part.value if part.fixed else None
    if part.ctype in (Expression, Objective) and is_constant(part.expr):
        return None, value(part.expr), getattr(part, "active", True)
    if part.ctype in (Constraint, Expression, Objective):
        return part.expr, getattr(part, "active", True), getattr(part, "sense", None)
    return None, part.value if part.ctype is Param else getattr(part, "active", True)


def _shared(block: Block) -> list[VarData]:
    return [*block.points.values(), *block.selected.values(), *block.negative.values()]


@dataclass(frozen=True, repr=False)
class Edits(CoefficientSet):
    """The rows and variables that a user added, and the coefficients that were narrowed."""

    shared: list[VarData]
    narrowed: list[VarData]
    own: list[VarData]
    rows: list[Any]

    def constrain(self, block: Block) -> None:
        block.own = Var(range(len(self.own)))
        theirs, restated = [*self.shared, *self.own], [*_shared(block), *block.own.values()]
        ours_for = dict(zip(map(id, theirs), restated, strict=True))
        for variable in (*self.narrowed, *self.own):
            ours = ours_for[id(variable)]
            ours.domain, ours.bounds = variable.domain, variable.bounds
            if variable.fixed:
                ours.fix(variable.value, skip_validation=True)
        rows = {row.name: replace_expressions(row.expr, ours_for) for row in self.rows}
        block.row = Constraint(list(rows), rule=lambda _, name: rows[name])

    def __repr__(self) -> str:
        return f"your edits ({', '.join(row.name for row in self.rows[:5]) or 'of bounds'})"


def edits_of(instance: ConcreteModel, snapshot: Snapshot) -> Edits | None:
    """Read a user's edits, if there are any. One that our solvers cannot honour is refused."""
    shared, known = _shared(instance.coefficients), ComponentSet(x for x, _, _ in snapshot.states)
    may_narrow, narrowed = ComponentSet(shared), []
    for part, name, (held, *values) in snapshot.states:
        now = _state(part)
        if now[0] is held and list(now[1:]) == values:
            continue
        if now is _DELETED or not (part in may_narrow and _is_within(part, held, values[0])):
            raise InputError(
                "Our solvers can honour added rows and narrower coefficients only, but "
                f"{name if now is _DELETED else part.name!r} has been changed, widened or removed. "
                + _OWN_SOLVER
            )
        narrowed.append(part)
    with as_it_stands(instance):
        parts = _parts(instance.component_objects(descend_into=False))
        added = [part for part in parts if part not in known and _is_in_force(part)]
    for part in added:
        if part.ctype not in (*READABLE, Suffix):
            raise InputError(
                f"Our solvers cannot honour {part.name!r}, which is a {part.ctype.__name__}. "
                + _OWN_SOLVER
            )
    rows, own = [part for part in added if part.ctype is Constraint], ComponentSet()
    for row in rows:
        for variable in identify_variables(row.expr):
            if variable in known and variable not in may_narrow:
                raise InputError(
                    f"The constraint {row.name!r} reads {variable.name!r}. Our solvers take rows "
                    f"on points, selected, negative and variables of your own. {_OWN_SOLVER}"
                )
            if variable not in may_narrow:
                own.add(variable)
        Reader(()).read(row.body, row)  # It refuses by name a row that is not linear.
    return Edits(shared, narrowed, list(own), rows) if rows or narrowed else None


def _is_in_force(part: Any) -> bool:
    return part is None or (getattr(part, "active", True) and _is_in_force(part.parent_block()))


def _is_within(variable: VarData, domain: Any, bounds: tuple[Any, Any]) -> bool:
    """Tell whether a variable is now allowed only values that it was allowed before."""
    now = (variable.value,) * 2 if variable.fixed else variable.bounds
    (low, high), (lower, upper) = (
        (-math.inf if a is None else a, math.inf if b is None else b) for a, b in (now, bounds)
    )
    is_relaxed = domain.isdiscrete() and not variable.domain.isdiscrete()
    return lower <= low and high <= upper and not is_relaxed
