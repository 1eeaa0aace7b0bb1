"""The robust problem as one exponential cone program: the paper's second proposition.

The paper maximises a sum of log likelihoods. This is its negative over n, so it minimises the
worst-case mean log loss. docs/formulation.md sets the two side by side.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from pyomo.core import (
    AbstractModel,
    Block,
    Constraint,
    Expression,
    Model,
    NonNegativeReals,
    Objective,
    Param,
    PositiveReals,
    Reals,
    Set,
    Var,
    exp,
    quicksum,
)
from pyomo.core.expr.numvalue import NumericValue

from riskscore.coefficients import CoefficientSet
from riskscore.coefficients.block import state_coefficients
from riskscore.coefficients.catalogue import Catalogue
from riskscore.data.lines import PerUnit
from riskscore.errors import InputError
from riskscore.formulation.product import state_product
from riskscore.stopping import Checkpoint, never_stop

Term: TypeAlias = NumericValue | float
_Rule: TypeAlias = Callable[..., Term]


def robust_dual(
    coefficients: CoefficientSet,
    catalogue: Catalogue | None = None,
    checkpoint: Checkpoint = never_stop,
) -> AbstractModel:
    """Return the abstract model of the robust dual over a coefficient set.

    Parameters
    ----------
    coefficients
        The set that holds ``model.coefficients.points``.
    catalogue
        The lines that rules may name. By default each line in the data is a column of its own.
    checkpoint
        Called while an instance is being built, which it may stop.
    """

    def paced(rule: _Rule) -> _Rule:
        def checked(m: Model, *index: object) -> Term:
            checkpoint()
            return rule(m, *index)

        return checked

    def plug_in(block: Block) -> None:
        state_coefficients(block, coefficients, catalogue or _columns_of(block.model()))

    model = AbstractModel(name="robust_dual")
    _declare_data(model)

    # β = scale * points ∈ B. A fitted scale is stated as that product, unless there is a target.
    # Then m = 1 / scale, and β and every later variable are m times the paper's; otherwise m = 1.
    model.coefficients = Block(rule=plug_in)
    model.product = Block(_part(lambda m: _fits_scale(m) and not _in_perspective(m)), rule=_product)
    model.inverse_scale = Var(_part(_in_perspective), bounds=_inverse_scales)
    model.m = Expression(rule=lambda m: m.inverse_scale[0] if _in_perspective(m) else 1.0)
    model.beta = Expression(model.lines, rule=_beta)
    model.offset = Var(bounds=_offset_range)  # The intercept of the centred features, times m

    # loss ≥ -log Pr(y | x) = log(1 + exp(margin)), as exp(-loss) + exp(margin - loss) ≤ 1.
    model.loss = Var(model.patterns)
    model.terms = Set(initialize=["observed", "opposite"])
    model.chance = Var(model.patterns, model.terms)
    model.total_chance = Constraint(model.patterns, rule=paced(_total_chance))
    model.cone_x = Expression(model.patterns, model.terms, rule=lambda m, g, t: m.chance[g, t])
    model.cone_y = Expression(model.patterns, model.terms, rule=paced(lambda m, g, t: m.m))
    model.cone_z = Expression(model.patterns, model.terms, rule=paced(_exponent))
    model.exponential_cone = Constraint(model.patterns, model.terms, rule=paced(_exponential_cone))

    # The prices of the conditions on the weights. Only those that the data call for exist.
    model.theta_lower = Var(model.uncertain_rows, domain=NonNegativeReals)
    model.theta_upper = Var(model.uncertain_rows, domain=NonNegativeReals)
    model.kappa_lower = Var(_part(lambda m: m.least_added > -math.inf), domain=NonNegativeReals)
    model.kappa_upper = Var(_part(lambda m: m.most_added < math.inf), domain=NonNegativeReals)
    model.tau = Var(_part(lambda m: m.sinks), domain=NonNegativeReals)
    model.phi = Var(model.sinks)
    model.psi = Var(model.sources)
    model.rho = Var(_part(lambda m: m.uncertain_rows and not m.sinks))
    model.weight = Constraint(model.uncertain_rows, rule=paced(_weight))
    model.transport = Constraint(model.arcs, rule=paced(_transport))

    model.penalised = Set(initialize=lambda m: [line for line in m.lines if m.ridge[line]])
    model.penalty = Var(_part(lambda m: m.penalised), domain=NonNegativeReals)
    model.ridge_root = Expression(model.penalised, rule=_ridge_root)
    model.quadratic_cone = Constraint(model.penalty.index_set(), rule=_quadratic_cone)

    model.dual_value = Expression(rule=_dual_value)
    model.objective = Objective(rule=lambda m: m.dual_value - m.target * m.m)

    # What a solution means, in the user's own units.
    model.worst_case_loss = Expression(rule=lambda m: m.dual_value / m.m)
    model.scale = Expression(rule=_scale)
    model.intercept = Expression(rule=_intercept)
    return model


def _declare_data(model: AbstractModel) -> None:
    """Weights are shares of the whole sample: the paper's w / n."""
    model.lines = Set()
    model.spread = Param(model.lines, within=PositiveReals, default=1.0)
    model.centre = Param(model.lines, within=Reals, default=0.0)
    model.ridge = Param(model.lines, within=NonNegativeReals, default=0.0)
    model.least_scale = Param(within=PositiveReals, default=1.0)
    model.greatest_scale = Param(within=PositiveReals, default=1.0)
    model.target = Param(within=NonNegativeReals, default=0.0, mutable=True)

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


def _uncertain_rows(m: Model) -> list[int]:
    """Return the rows whose weight some condition has to price."""
    return [i for i in m.rows if m.excess[i]] if m.gamma > 1 or m.sinks else []


def _exponent(m: Model, g: int, term: str) -> Term:
    if term == "observed":
        return -m.loss[g]
    y = -1 if m.adverse[g] else 1
    centred = ((m.feature[g, line] - m.centre[line], line) for line in m.lines)
    return (
        quicksum(y * x * m.beta[line].expr for x, line in centred if x) + y * m.offset - m.loss[g]
    )


def _exponential_cone(m: Model, g: int, term: str) -> Term:
    x, y, z = m.cone_x[g, term], m.cone_y[g, term], m.cone_z[g, term]
    return (y * exp(z / y) if _in_perspective(m) else exp(z)) <= x


def _total_chance(m: Model, g: int) -> Term:
    return m.chance[g, "observed"] + m.chance[g, "opposite"] <= m.m


def _weight(m: Model, i: int) -> Term:
    g = m.pattern[i]
    kappa = _sum(m.kappa_lower) - _sum(m.kappa_upper) if m.adverse[g] else 0
    place = m.psi[m.source[i]] if m.sinks else -m.rho[0]
    return m.loss[g] + m.theta_lower[i] - m.theta_upper[i] + kappa <= place


def _transport(m: Model, source: int, sink: int) -> Term:
    return m.phi[sink] + m.psi[source] <= m.distance[source, sink] * m.tau[0]


def _ridge_root(m: Model, line: str) -> Term:
    return math.sqrt(m.ridge[line]) * m.beta[line]


def _quadratic_cone(m: Model, _: int) -> Term:
    return quicksum(root**2 for root in m.ridge_root.values()) <= 2 * m.penalty[0] * m.m


def _dual_value(m: Model) -> Term:
    gamma, uncertain = m.gamma.value, m.uncertain_rows
    certain = {i: m.base[i] + (0 if i in uncertain else m.excess[i]) for i in m.rows}
    adverse_excess = sum(m.excess[i] for i in uncertain if m.adverse[m.pattern[i]])
    return (
        quicksum(certain[i] * m.loss[m.pattern[i]] for i in m.rows)
        + quicksum(m.excess[i] * gamma * m.theta_upper[i] for i in uncertain)
        - quicksum(m.excess[i] / gamma * m.theta_lower[i] for i in uncertain)
        + sum((adverse_excess + m.most_added) * kappa for kappa in m.kappa_upper.values())
        - sum((adverse_excess + m.least_added) * kappa for kappa in m.kappa_lower.values())
        + sum(m.epsilon * tau for tau in m.tau.values())
        - quicksum(m.demand[sink] * m.phi[sink] for sink in m.sinks)
        - sum(m.excess[i] for i in uncertain) * _sum(m.rho)
        + _sum(m.penalty)
    )


def _intercept(m: Model) -> Term:
    return (m.offset - quicksum(m.centre[line] * m.beta[line] for line in m.lines)) / m.m


def _fits_scale(m: Model) -> bool:
    return bool(m.least_scale.value < m.greatest_scale.value)


def _in_perspective(m: Model) -> bool:
    return _fits_scale(m) and m.target.value > 0


def _inverse_scales(m: Model, _: int) -> tuple[float, float]:
    return 1 / m.greatest_scale.value, 1 / m.least_scale.value


def _product(block: Block, _: int) -> None:
    m = block.model()
    if not all(points.is_integer() for points in m.coefficients.points.values()):
        raise InputError("A range of scales needs whole points. Add BoundedInteger to the set.")
    state_product(block, m.coefficients.points, m.least_scale.value, m.greatest_scale.value)


def _beta(m: Model, line: str) -> Term:
    if len(m.product):
        return m.product[0].beta[line]
    return m.coefficients.points[line] * (1.0 if _in_perspective(m) else m.least_scale.value)


def _scale(m: Model) -> Term:
    if len(m.product):
        return m.product[0].scale
    return 1 / m.m if _in_perspective(m) else m.least_scale.value


def _offset_range(m: Model) -> tuple[float, float]:
    """Bound the intercept where the points are bounded: general solvers go astray without that.

    At the best intercept the mean risk is the weighted adverse share, so some score is as high as
    the log-odds of that share and some as low.
    """
    points = m.coefficients.points
    shares = [sum(m.base[i] for i in m.rows if m.adverse[m.pattern[i]] == y) for y in (0, 1)]
    if not min(shares) or any(None in each.bounds for each in points.values()):
        return -math.inf, math.inf
    reach = sum(
        max(map(abs, points[line].bounds))
        * max(abs(m.feature[g, line] - m.centre[line]) for g in m.patterns)
        for line in m.lines
    )
    log_odds = 1 - math.log(min(shares))
    if _in_perspective(m):
        size = reach + log_odds / m.least_scale.value
    else:
        size = reach * m.greatest_scale.value + log_odds
    return -size, size


def _part(is_needed: Callable[[Model], object]) -> Set:
    """Index a scalar that exists only where it is needed."""
    return Set(initialize=lambda m: [0] if is_needed(m) else [])


def _sum(part: Var) -> Term:
    return sum(part.values())


def _columns_of(m: Model) -> Catalogue:
    names = tuple(m.lines)
    spread = np.array([m.spread[name] for name in names], dtype=float)
    return Catalogue(tuple(PerUnit(name, 0.0) for name in names), names, spread)
