"""A model that the user gives as the `start` of a fit."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from riskscore._utils.stopping import Stopped
from riskscore.card.base import Model
from riskscore.data.lines import AtLeast, Below, Line
from riskscore.data.tables import list_values
from riskscore.errors import naming, warn
from riskscore.formulation.problem import Problem
from riskscore.solvers.restriction import Restriction, evaluate_model
from riskscore.solvers.state import SolverState
from riskscore.spec.types import Binning


def with_cutoffs_of(
    start: Model | None, lines: tuple[Line, ...], binning: Binning
) -> tuple[Line, ...]:
    """Add a card's cut-offs, where a column has such lines and its cut-offs were left to us."""
    if start is None:
        return lines
    given = binning if isinstance(binning, Mapping) else ()
    kinds = {(x.column, type(x)) for x in lines if isinstance(x, AtLeast | Below)}
    own = (x for x, _ in start.formula.terms if (x.column, type(x)) in kinds)
    return *lines, *(x for x in own if x not in lines and x.column not in given)


def start_from(start: Model, problem: Problem, state: SolverState) -> None:
    """Make a model the first incumbent, or else start the search near it."""
    region, formula = problem.region, start.formula
    terms = {line.text: weight for line, weight in formula.terms if weight}
    if lacking := [text for text in terms if text not in region.catalogue.texts]:
        warn(
            naming("{start} has lines that are not candidates here, and are left out: "),
            f"{list_values(lacking)}. If it is banded, give the card as it was before banding.",
        )
    points = np.array([terms.get(text, 0) for text in region.catalogue.texts], dtype=float)
    if not region.is_integer:
        points *= formula.scale
    elif not formula.whole and points.any():
        least, greatest = problem.scale_range
        most = max(region.upper.max(), -region.lower.min(), 1)
        points = (points / np.clip(np.abs(points).max() / most, least, greatest)).round() + 0.0
    state.start = points
    with suppress(Stopped), state.during("start"):
        if region.breach(points):
            warn(naming("The rules do not allow the points of {start}, so the fit may do worse."))
        elif not region.is_integer:
            known = 1.0, problem.nearest_intercept(formula.intercept), state.clock.checkpoint
            state.update_incumbent(evaluate_model(problem, state.oracle, points, *known))
        elif card := Restriction.to_card(problem, points).solve(state, [])[0]:
            state.update_incumbent(card)
