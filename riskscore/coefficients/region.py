"""A coefficient set's rows as matrices, for code that tests many candidates at once."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from pyomo.core import Block, ConcreteModel, Constraint, value

from riskscore._utils.stopping import Stopped
from riskscore._utils.types import Bools, Floats
from riskscore.coefficients.affine import Reader
from riskscore.coefficients.base import CoefficientSet, Intersection
from riskscore.coefficients.block import state_coefficients, state_rules
from riskscore.coefficients.catalogue import Catalogue
from riskscore.coefficients.gaps import Grid
from riskscore.coefficients.linear import LinearSystem
from riskscore.errors import InputError, SolverError, naming

_SLACK = 1e-6
_HUGE = 1e8  # Stands in for an infinite bound in sums, where infinity would give NaN.

_Stater = Callable[[Block, CoefficientSet, Catalogue], None]


def leading_variables(block: Block) -> list[object]:
    """Return the variables that come first in every compiled system, in their order."""
    if not block.linked:
        return list(block.points.values())
    return [*block.points.values(), *block.selected.values(), *block.negative.values()]


class Region:
    """A coefficient set over given lines.

    Its variables are `points`; then, unless it is continuous, `selected` and `negative`; then any
    that the sets added for themselves.

    Attributes
    ----------
    lower, upper : (lines,)
        The bounds on points.
    grid
        The same, with any gaps in whole points.
    most_lines
        How many lines may have points.
    default_bound
        The bound on standardised coefficients that had to be assumed, if any.
    """

    def __init__(self, coefficients: CoefficientSet, catalogue: Catalogue) -> None:
        self.coefficients, self.catalogue = Intersection.of(coefficients), catalogue
        self.size = size = len(catalogue.lines)
        tests = [(part, part._quick_test(catalogue)) for part in self.coefficients.parts]
        self._tests = [test for _, test in tests if test]
        untested = Intersection.of(part for part, test in tests if not test)
        block, rules = self._compile(state_rules, untested)
        self.selects: bool = bool(block.linked)
        self.default_bound: float | None = block.default_bound
        self.lower, self.upper = rules.lower[:size], rules.upper[:size]
        self.grid = Grid.of(self.lower, self.upper, block.gaps)
        self.is_integer = bool(size and rules.integer[:size].all())
        self.is_continuous = not rules.integer.any()

        # The search counts lines itself, so it need not test the rows that do only that.
        counts = np.zeros(len(rules.limit), dtype=bool)
        if self.selects:
            for row in np.flatnonzero(np.diff(rules.matrix.indptr) == size):
                entries = slice(*rules.matrix.indptr[row : row + 2])
                on_selected = rules.matrix.indices[entries] // size == 1
                counts[row] = (on_selected & (rules.matrix.data[entries] == 1)).all()
        self.most_lines = int(np.floor(rules.limit[counts].min(initial=size) + _SLACK))
        self._rules = rules
        self._rows, self._limit = rules.matrix[np.flatnonzero(~counts)], rules.limit[~counts]

    @cached_property
    def system(self) -> LinearSystem:
        """Every row, those that tie `selected` to `points` included."""
        return (
            self._compile(state_coefficients, self.coefficients)[1] if self.selects else self._rules
        )

    @property
    def is_unrestricted(self) -> bool:
        """Whether every real vector lies in the set, apart from lines that are held at zero."""
        free = np.isinf(self.lower) & np.isinf(self.upper)
        barred = (self.lower == 0) & (self.upper == 0)
        return self.is_continuous and not self.has_rules and bool((free | barred).all())

    @property
    def has_rules(self) -> bool:
        """Whether any row does more than count the lines."""
        return bool(len(self._limit))

    @property
    def is_plainly_sparse(self) -> bool:
        """Whether `selected` holds the only integers that matter, and no rule ties them."""
        return self.selects and not self.has_rules and not self._rules.integer[: self.size].any()

    def allows(self, cards: Floats) -> Bools:
        """Say which rows of integer points, shape (cards, lines), lie in the set."""
        rules, parts = self._rules, (cards, cards != 0, cards < 0)
        allowed = np.asarray(parts[1].sum(axis=1) <= self.most_lines)
        ends = (end[: 3 * self.size].reshape(3, self.size) for end in (rules.lower, rules.upper))
        for values, lower, upper in zip(parts, *ends, strict=True):
            if values is cards or (lower > 0).any() or (upper < 1).any():
                allowed &= ((values >= lower) & (values <= upper)).all(axis=1)
        allowed &= self.passes_quick_tests(cards) & self.grid.avoids_gaps(cards)
        if self.has_rules:
            known = np.hstack(parts)
            refuted, least = self._propagate(known, known)
            allowed &= ~refuted
            satisfied = (self._rows @ least.T <= self._limit[:, None] + _SLACK).all(axis=0)
            for card in np.flatnonzero(allowed & ~satisfied):
                allowed[card] = rules.within(known[card], known[card]).solution() is not None
        return allowed

    def passes_quick_tests(self, cards: Floats) -> Bools:
        """Say which rows, of whole or real points, obey the sets that have a quick test."""
        passed = np.ones(len(cards), dtype=bool)
        for test in self._tests:
            passed &= test(cards)
        return passed

    def allows_support(self, support: Bools) -> bool:
        """Say whether some member of the set selects exactly these lines."""
        if self.is_plainly_sparse:
            switches = slice(self.size, 2 * self.size)
            forced = (self._rules.lower[switches] > 0) | (self.lower > 0) | (self.upper < 0)
            return bool(((forced <= support) & (support <= self._rules.upper[switches])).all())
        return self._selecting(support).solution() is not None

    def may_lie_between(self, supports: Bools, allowed: Bools | bool = True) -> Bools:
        """Say which supports, one a row, might grow into a card of `allowed` lines."""
        if not (self.selects and self.has_rules):
            return np.ones(len(supports), dtype=bool)
        lower, upper = (
            np.tile(bounds[: 2 * self.size], (len(supports), 1))
            for bounds in (self._rules.lower, self._rules.upper)
        )
        lower[:, self.size :] = supports
        upper[:, self.size :] *= allowed
        return ~self._propagate(lower, upper)[0]

    def nearest(self, points: Floats, support: Bools | None = None) -> Floats:
        """Return all variables of a member of the set near these points, on an allowed support."""
        if support is None:
            values = self.system.nearest(points, self.catalogue.spread, self._member)
        else:
            values = self._selecting(support).nearest(points, self.catalogue.spread)
        if values is None:
            raise self._contradiction()
        return values

    def check_not_empty(self) -> None:
        """Raise an error that names the rules at fault, if no coefficients meet them all."""
        if not (_holds_zero(self._rules) and self.grid.avoids_gaps(np.zeros((1, self.size)))[0]):
            _ = self._member

    def breach(self, points: Floats) -> str | None:
        """Name what some points break, as Pyomo itself evaluates a new statement of the sets."""
        block, reader, system = self._restated
        room = 0.0 if self.is_integer else _SLACK * (1 + np.abs(points))
        if (values := system.within(points - room, points + room).solution()) is None:
            return "the rules"
        for variable, found in zip(reader.variables, values.tolist(), strict=True):
            variable.set_value(found, skip_validation=True)
        for variable, domain in block._finite_domains:
            found = variable.value  # None, if no row reads it.
            if found is not None and not np.isclose(list(domain), found, atol=_SLACK).any():
                return f"the domain of {variable.local_name}"
        for row in block.component_data_objects(Constraint, active=True):
            if row.slack() < -10 * _SLACK * (1 + abs(value(row.body))):
                return str(row.local_name)
        return None

    @cached_property
    def _restated(self) -> tuple[Block, Reader, LinearSystem]:
        state_coefficients(block := ConcreteModel(), self.coefficients, self.catalogue)
        reader = Reader(leading_variables(block))
        return block, reader, LinearSystem.read_by(reader, block)

    @cached_property
    def _member(self) -> Floats:
        """All variables of some member of the set: zero, if that is one."""
        if _holds_zero(system := self.system):
            return np.zeros(len(system.lower))
        try:
            values = system.solution()
        except Stopped:
            raise SolverError(
                "The fit was stopped before it found any coefficients that meet the rules. ",
                naming("Raise {time_limit}, or loosen them: an equality is hard to meet."),
            ) from None
        if values is None:
            raise self._contradiction()
        return values

    def _selecting(self, support: Bools) -> LinearSystem:
        if not self.selects:
            return self.system
        return self.system.within(np.append(self.lower, support), np.append(self.upper, support))

    def _compile(self, state: _Stater, sets: CoefficientSet) -> tuple[Block, LinearSystem]:
        block = ConcreteModel()
        state(block, sets, self.catalogue)
        return block, LinearSystem.of(block, leading_variables(block))

    def _propagate(self, lower: Floats, upper: Floats) -> tuple[Bools, Floats]:
        """From bounds on the leading variables, bound the sets' own and look for a broken row.

        Return which cases are refuted, and the least value of every variable in each.
        """
        rules, rows, count = self._rules, self._rows, lower.shape[1]
        lower, upper = (
            np.hstack([given, np.tile(own[count:], (len(given), 1))]).clip(-_HUGE, _HUGE)
            for given, own in ((lower, rules.lower), (upper, rules.upper))
        )
        rising, falling = rows.maximum(0), rows.minimum(0)

        def slack() -> Floats:
            least: Floats = (rising @ lower.T + falling @ upper.T).T
            return self._limit - least

        room, by_variable = slack(), rows.tocsc()
        for variable in range(3 * self.size, rows.shape[1]):
            entries = slice(*by_variable.indptr[variable : variable + 2])
            factors = by_variable.data[entries]
            steps = room[:, by_variable.indices[entries]] / np.abs(factors)
            low = upper[:, variable] - steps[:, factors < 0].min(axis=1, initial=np.inf)
            high = lower[:, variable] + steps[:, factors > 0].min(axis=1, initial=np.inf)
            if rules.integer[variable]:
                low, high = np.ceil(low - _SLACK), np.floor(high + _SLACK)
            lower[:, variable] = np.maximum(lower[:, variable], low)
            upper[:, variable] = np.minimum(upper[:, variable], high)
        broken = np.hstack([slack(), upper - lower]) < -_SLACK
        return np.asarray(broken.any(axis=1)), lower

    def _contradiction(self) -> InputError:
        """Drop each set in turn, and keep those without which the rest could be met."""
        needed = list(self.coefficients.parts)
        for part in self.coefficients.parts:
            others = [other for other in needed if other is not part]
            try:
                if Region(Intersection.of(others), self.catalogue).system.solution() is None:
                    needed = others
            except (InputError, Stopped):  # The others may not be stated without this one.
                continue
        return InputError(
            f"No coefficients meet all of these at once: {', '.join(map(repr, needed))}. "
            "Remove or loosen one of them."
        )


def _holds_zero(system: LinearSystem) -> bool:
    return bool((system.limit >= 0).all() and ((system.lower <= 0) & (system.upper >= 0)).all())
