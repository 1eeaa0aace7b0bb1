"""The data of the Pyomo model. Weights are shares of the whole sample: the paper's w / n."""

import math
from collections.abc import Callable

from pyomo.core import AbstractModel, Model, NonNegativeReals, Param, PositiveReals, Reals, Set

from riskscore.errors import InputError


def declare_parameters(model: AbstractModel) -> None:
    """Declare the sets and parameters that a ``.dat`` file or `build_instance` fills."""
    model.lines = Set()
    model.spread = Param(model.lines, within=PositiveReals, default=1.0)
    model.centre = Param(model.lines, within=Reals, default=0.0)
    model.ridge = Param(model.lines, within=NonNegativeReals, default=0.0)
    model.least_scale = Param(within=PositiveReals, default=1.0)  # The scale, if it is fixed
    model.intercept_kind = Param(within={"real", "integer", "none"}, default="real")

    # A pattern is a distinct pair of features and outcome, so its rows share one loss.
    model.patterns = Set()
    model.adverse = Param(model.patterns, within={0, 1})
    model.feature = Param(model.patterns, model.lines, within=Reals)

    model.rows = Set()
    model.pattern = Param(model.rows, within=model.patterns)
    model.base = Param(model.rows, within=NonNegativeReals)  # 1 / n for each record
    model.excess = Param(model.rows, within=NonNegativeReals)  # (ŵ - 1) / n
    model.gamma = Param(within=Reals, default=1.0, validate=lambda m, gamma: gamma >= 1)
    model.least_added = Param(within=Reals, default=-math.inf)
    model.most_added = Param(within=Reals, default=math.inf)

    # The excess moves from untreated sites (sources) to treated ones (sinks), if there are any.
    model.sources = Set()
    model.sinks = Set()
    model.arcs = Set(dimen=2)
    model.source = Param(model.rows, within=model.sources)
    model.demand = Param(model.sinks, within=NonNegativeReals)
    model.distance = Param(model.arcs, within=NonNegativeReals)
    model.epsilon = Param(within=NonNegativeReals)
    model.uncertain_rows = Set(initialize=_uncertain_rows)
    model.row_gamma = Param(
        model.uncertain_rows,
        mutable=True,
        initialize=lambda m, _: m.gamma.value,
        validate=_is_gamma,
    )


def _is_gamma(m: Model, gamma: float, row: int) -> bool:
    """Refuse more than `gamma`, from which it was decided which conditions need a price."""
    if not 1 <= gamma <= m.gamma.value:
        raise InputError(
            f"row_gamma[{row}] must be from 1 to the instance's gamma, {m.gamma.value:g}. Build "
            "the instance at the largest Γ that you need."
        )
    return True


def _uncertain_rows(m: Model) -> list[int]:
    """Return the rows whose weight some condition has to price."""
    return [i for i in m.rows if m.excess[i]] if m.gamma > 1 or m.sinks else []


def only_if(is_needed: Callable[[Model], object]) -> Set:
    """Index a scalar that exists only where the data call for it."""
    return Set(initialize=lambda m: [0] if is_needed(m) else [])


def offset_limit(m: Model, scale: float) -> float:
    """Bound the intercept at a scale, since general solvers converge badly without that.

    At the best intercept the mean risk is the weighted adverse share, so some score is as high as
    the log-odds of that share and some as low.
    """
    if m.intercept_kind.value == "none":
        return 0.0
    points = m.coefficients.points
    shares = [sum(m.base[i] for i in m.rows if m.adverse[m.pattern[i]] == y) for y in (0, 1)]
    if not min(shares) or any(None in each.bounds for each in points.values()):
        return math.inf
    score_bound = sum(
        max(map(abs, points[line].bounds))
        * max(abs(m.feature[g, line] - m.centre[line]) for g in m.patterns)
        for line in m.lines
    )
    rounding = scale if m.intercept_kind.value == "integer" else 0.0
    return scale * score_bound + rounding + 1 - math.log(min(shares))
