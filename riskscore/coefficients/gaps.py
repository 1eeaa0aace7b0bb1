"""Domains with gaps, such as the points 0, 1, 2, 3 and 5: as linear rows, and for rounding."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Binary, Block, ConstraintList, Integers, Reals, VarList
from pyomo.core.base.var import VarData

from riskscore._utils.types import Bools, Floats, Ints
from riskscore._utils.validation import checked_number
from riskscore.errors import InputError

Stated = list[tuple[VarData, Any]]
"""Variables, each with a finite Pyomo set that it was given as its domain."""

Gap = tuple[float, float]
"""Two allowed values with none between them."""


def take_finite_domain(variable: VarData, stated: Stated) -> None:
    """Move a domain with gaps to `stated`, and leave the variable the interval that spans it."""
    if variable.is_integer() or variable.is_continuous():
        return
    if not variable.domain.isfinite() or not len(variable.domain):
        raise InputError(
            f"The domain of {variable.name!r} must be an interval or a finite set of numbers that "
            "is not empty. List its values, or restate it with binary variables."
        )
    values = [checked_number(f"A value of {variable.name!r}", x) for x in variable.domain]
    stated.append((variable, variable.domain))
    bounds = variable.bounds
    variable.domain = Integers if all(float(x).is_integer() for x in values) else Reals
    variable.bounds = bounds


def gaps_of(stated: Stated) -> ComponentMap:
    """Narrow each variable to the values that all its domains hold, and return their gaps."""
    allowed, gaps = ComponentMap(), ComponentMap()
    for variable, domain in stated:
        values = set(map(float, domain))
        allowed[variable] = allowed.get(variable, values) & values
    for variable, values in allowed.items():
        (lower, upper), step = variable.bounds, float(variable.is_integer())
        kept = sorted(x for x in values if lower <= x <= upper and (x.is_integer() or not step))
        variable.bounds = (kept[0], kept[-1]) if kept else (1, 0)
        gaps[variable] = [(below, above) for below, above in pairwise(kept) if above - below > step]
    return gaps


def state_gaps(block: Block, gaps: Iterable[tuple[VarData, Sequence[Gap]]]) -> None:
    """Keep each variable out of its gaps, with a binary for the side of each that it is on."""
    block.is_above, block.sides = VarList(domain=Binary), ConstraintList()
    for variable, own in gaps:
        lower, upper = variable.bounds
        for below, above in own:
            is_above = block.is_above.add()
            block.sides.add(variable <= below + (upper - below) * is_above)
            block.sides.add(variable >= lower + (above - lower) * is_above)


@dataclass(frozen=True)
class Grid:
    """The whole numbers that each line's points may be. Arrays have lines as their last axis.

    Attributes
    ----------
    lower, upper : (lines,)
        The bounds.
    below, above : (gaps, lines)
        The two ends of each gap. They are equal where a line has fewer gaps.
    """

    lower: Floats
    upper: Floats
    below: Floats
    above: Floats

    @classmethod
    def of(cls, lower: Floats, upper: Floats, gaps: Sequence[Sequence[Gap]]) -> "Grid":
        """Gather the gaps of each line."""
        ends = np.zeros((len(gaps), max(map(len, gaps), default=0), 2))
        for line, own in enumerate(gaps):
            ends[line, : len(own)] = np.reshape(own, (-1, 2))
        return cls(lower, upper, *ends.T)

    def __getitem__(self, lines: Ints) -> "Grid":
        return Grid(*(part[..., lines] for part in vars(self).values()))

    def avoids_gaps(self, cards: Floats) -> Bools:
        """Say which cards have no points inside a gap."""
        inside = (cards[:, None] > self.below) & (cards[:, None] < self.above)
        return np.asarray(~inside.any(axis=(1, 2)))

    def round(self, values: Floats) -> Floats:
        """Return the nearest allowed points."""
        return self._moved(values.round(), (values < (self.below + self.above)[:, None] / 2))

    def toward(self, values: Floats, direction: Floats | float) -> Floats:
        """Return whole numbers within the bounds, with any in a gap moved up (+) or down (-)."""
        return self._moved(values, [np.less(direction, 0)] * len(self.below))

    def _moved(self, values: Floats, are_down: Iterable[Bools]) -> Floats:
        for below, above, is_down in zip(self.below, self.above, are_down, strict=True):
            is_inside = (below < values) & (values < above)
            values = np.where(is_inside, np.where(is_down, below, above), values)
        moved: Floats = values.clip(self.lower, self.upper) + 0.0
        return moved
