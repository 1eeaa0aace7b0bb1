"""The master problem of outer approximation, as a Pyomo model.

A model beats a target T exactly where m (F(p / m) - T) < 0, with p the points and m the inverse of
the scale. That is the perspective of a convex function, so its tangents are linear in p and m.
The master minimises a `level` that the tangents, added lazily, will hold above it.
"""

import math
from collections.abc import Iterable

import numpy as np
from pyomo.core import Block, ConcreteModel, ConstraintList, Integers, Objective, Var

from riskscore._utils.types import Bools, Floats
from riskscore.coefficients.block import state_coefficients
from riskscore.coefficients.linear import LinearSystem
from riskscore.coefficients.region import leading_variables
from riskscore.formulation.problem import Problem

LEVEL, INVERSE_SCALE, INTERCEPT, FIRST_OF_REGION = range(4)
"""The columns of the compiled master. The coefficient set's variables follow in their own order."""


def cut_master(
    problem: Problem, lowest_level: float, covers: Iterable[Bools], live: Bools
) -> LinearSystem:
    """Compile the master. A better model uses only `live` lines, and one of each in `covers`."""
    region, (least, greatest) = problem.region, problem.scale_range
    model = ConcreteModel()
    model.coefficients = Block()
    state_coefficients(model.coefficients, region.coefficients, region.catalogue)
    model.inverse_scale = Var(bounds=(1 / greatest, 1 / least))
    model.level = Var(bounds=(lowest_level, 0))
    reach = _intercept_reach(problem)
    model.intercept = Var(domain=Integers, bounds=(-reach, reach))
    model.objective = Objective(expr=model.level)

    selected = list(model.coefficients.selected.values())
    model.covers = ConstraintList()
    for mask in covers:
        model.covers.add(sum(selected[line] for line in np.flatnonzero(mask)) >= 1)
    if region.selects and not live.all():
        model.covers.add(sum(selected[line] for line in np.flatnonzero(~live)) <= 0)
    leading = [
        model.level,
        model.inverse_scale,
        model.intercept,
        *leading_variables(model.coefficients),
    ]
    return LinearSystem.of(model, leading).rescaled(master_factors(problem))


def _intercept_reach(problem: Problem) -> int:
    """Bound a whole intercept, in points. Any other is not the master's to choose, and stays zero.

    The best real one makes some score as high as the log-odds of the adverse share, and some as
    low. Those log-odds are within ±40 for any share that a float can tell from 0 and 1.
    """
    if problem.intercept != "integer":
        return 0
    region = problem.region
    sizes = np.abs(problem.matrix.ends()).max(axis=0) * np.maximum(region.upper, -region.lower)
    total = float(np.sort(sizes)[::-1][: region.most_lines].sum())
    return math.ceil(total + 40 / problem.scale_range[0])


def master_factors(problem: Problem) -> Floats:
    """Return what each variable is multiplied by in the compiled master.

    Real coefficients are standardised there, because solvers take tiny numbers for zero.
    """
    region = problem.region
    factors = np.ones(FIRST_OF_REGION + len(region.system.lower))
    real = np.flatnonzero(~region.system.integer[: region.size])
    factors[FIRST_OF_REGION + real] = region.catalogue.spread[real]
    return factors
