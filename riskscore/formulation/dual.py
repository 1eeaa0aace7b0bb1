"""The robust problem as one exponential cone program: the paper's second proposition.

The paper maximises a sum of log likelihoods. This is its negative over n, so it minimises the
worst-case mean log loss. Row i has the excess e = (ŵ - 1) / n, and a = 1 if it is adverse::

    minimise    Σ base loss + Σ e (Γ θ⁺ - θ⁻ / Γ)                          dual_value
                + (Σ a e + most_added) κ⁺ - (Σ a e + least_added) κ⁻ + ε τ - Σ demand φ + penalty
    subject to  loss + θ⁻ - θ⁺ + a (κ⁻ - κ⁺) ≤ ψ                           weight
                φ + ψ ≤ distance τ                                         transport
                exp(-loss) + exp(y (x·β + b) - loss) ≤ 1                   total_chance
                Σ ridge β² ≤ 2 penalty                                     quadratic_cone

`plain_dual` is exactly this. docs/background/cone-program.md has the paper's notation too.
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
    Integers,
    Model,
    NonNegativeReals,
    Objective,
    Set,
    Var,
    exp,
    quicksum,
)
from pyomo.core.expr.numvalue import NumericValue

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore.coefficients import CoefficientSet
from riskscore.coefficients.block import state_coefficients
from riskscore.coefficients.catalogue import Catalogue
from riskscore.data.lines import PerUnit
from riskscore.formulation.fitted_scale import add_fitted_scale
from riskscore.formulation.parameters import declare_parameters, offset_limit, only_if
from riskscore.formulation.perspective import add_perspective

Term: TypeAlias = NumericValue | float
_Rule: TypeAlias = Callable[..., Term]


def robust_dual(
    coefficients: CoefficientSet,
    catalogue: Catalogue | None = None,
    checkpoint: Checkpoint = never_stop,
) -> AbstractModel:
    """Return the abstract model of the robust dual over a coefficient set.

    It is `plain_dual`, unless the data give a range of scales.

    Parameters
    ----------
    coefficients
        The set that holds ``model.coefficients.points``.
    catalogue
        The lines that rules may name. By default each line in the data is a column of its own.
    checkpoint
        Called while an instance is being built, which it may stop.

    Examples
    --------
    >>> from riskscore.coefficients import BoundedInteger
    >>> from riskscore.formulation.dual import robust_dual
    >>> model = robust_dual(BoundedInteger(3))  # Give it data with model.create_instance(...).
    >>> type(model).__name__
    'AbstractModel'
    """
    model = plain_dual(coefficients, catalogue, checkpoint)
    add_fitted_scale(model)
    add_perspective(model, checkpoint)
    return model


def plain_dual(
    coefficients: CoefficientSet, catalogue: Catalogue | None, checkpoint: Checkpoint
) -> AbstractModel:
    """Return the dual at a fixed scale."""

    def paced(rule: _Rule) -> _Rule:
        def checked(m: Model, *index: object) -> Term:
            checkpoint()
            return rule(m, *index)

        return checked

    def plug_in(block: Block) -> None:
        state_coefficients(block, coefficients, catalogue or _columns_of(block.model()))

    model = AbstractModel(name="robust_dual")
    declare_parameters(model)

    # β = scale * points ∈ B
    model.coefficients = Block(rule=plug_in)
    model.scale = Expression(rule=lambda m: m.least_scale.value)
    model.beta = Expression(model.lines, rule=_beta)
    model.offset = Var(bounds=_offset_range)  # The intercept of the centred features
    model.intercept_points = Var(
        only_if(lambda m: m.intercept_kind.value == "integer"), domain=Integers
    )
    model.whole_intercept = Constraint(model.intercept_points.index_set(), rule=_whole_intercept)

    # loss ≥ -log Pr(y | x) = log(1 + exp(margin)), as exp(-loss) + exp(margin - loss) ≤ 1.
    model.loss = Var(model.patterns)
    model.terms = Set(initialize=["observed", "opposite"])
    model.chance = Var(model.patterns, model.terms)
    model.total_chance = Constraint(model.patterns, rule=paced(_total_chance))
    model.cone_x = Expression(model.patterns, model.terms, rule=lambda m, g, t: m.chance[g, t])
    model.cone_y = Expression(model.patterns, model.terms, rule=lambda m, g, t: 1.0)
    model.cone_z = Expression(model.patterns, model.terms, rule=paced(_exponent))
    model.exponential_cone = Constraint(model.patterns, model.terms, rule=paced(_exponential_cone))

    # The prices of the conditions on the weights. Only those that the data call for exist.
    model.theta_lower = Var(model.uncertain_rows, domain=NonNegativeReals)
    model.theta_upper = Var(model.uncertain_rows, domain=NonNegativeReals)
    model.kappa_lower = Var(only_if(lambda m: m.least_added > -math.inf), domain=NonNegativeReals)
    model.kappa_upper = Var(only_if(lambda m: m.most_added < math.inf), domain=NonNegativeReals)
    model.tau = Var(only_if(lambda m: m.sinks), domain=NonNegativeReals)
    model.phi = Var(model.sinks)
    model.psi = Var(model.sources)
    model.rho = Var(only_if(lambda m: m.uncertain_rows and not m.sinks))
    model.weight = Constraint(model.uncertain_rows, rule=paced(_weight))
    model.transport = Constraint(model.arcs, rule=paced(transport_row))

    model.penalised = Set(initialize=lambda m: [line for line in m.lines if m.ridge[line]])
    model.penalty = Var(only_if(lambda m: m.penalised), domain=NonNegativeReals)
    model.ridge_root = Expression(model.penalised, rule=_ridge_root)
    model.quadratic_cone = Constraint(model.penalty.index_set(), rule=_quadratic_cone)

    model.dual_value = Expression(rule=_dual_value)
    model.objective = Objective(rule=lambda m: m.dual_value)

    # What a solution means, in the user's own units.
    model.worst_case_loss = Expression(rule=lambda m: m.dual_value)
    model.intercept = Expression(rule=_intercept)
    return model


def _beta(m: Model, line: str) -> Term:
    return m.least_scale.value * m.coefficients.points[line]


def _offset_range(m: Model) -> tuple[float, float]:
    limit = offset_limit(m, m.least_scale.value)
    return -limit, limit


def _whole_intercept(m: Model, _: int) -> Term:
    return _intercept(m) == m.least_scale.value * m.intercept_points[0]


def _exponent(m: Model, g: int, term: str) -> Term:
    if term == "observed":
        return -m.loss[g]
    y = -1 if m.adverse[g] else 1
    centred = ((m.feature[g, line] - m.centre[line], line) for line in m.lines)
    return quicksum(y * x * m.beta[line] for x, line in centred if x) + y * m.offset - m.loss[g]


def _exponential_cone(m: Model, g: int, term: str) -> Term:
    return exp(m.cone_z[g, term]) <= m.cone_x[g, term]


def _total_chance(m: Model, g: int) -> Term:
    return m.chance[g, "observed"] + m.chance[g, "opposite"] <= 1


def _weight(m: Model, i: int) -> Term:
    g = m.pattern[i]
    kappa = _sum(m.kappa_lower) - _sum(m.kappa_upper) if m.adverse[g] else 0
    place = m.psi[m.source[i]] if m.sinks else -m.rho[0]
    return m.loss[g] + m.theta_lower[i] - m.theta_upper[i] + kappa <= place


def transport_row(m: Model, source: int, sink: int) -> Term:
    """State the row of one arc."""
    return m.phi[sink] + m.psi[source] <= m.distance[source, sink] * m.tau[0]


def _ridge_root(m: Model, line: str) -> Term:
    return math.sqrt(m.ridge[line]) * m.beta[line]


def _quadratic_cone(m: Model, _: int) -> Term:
    return quicksum(root**2 for root in m.ridge_root.values()) <= 2 * m.penalty[0]


def _dual_value(m: Model) -> Term:
    gamma, uncertain = m.row_gamma, m.uncertain_rows
    certain = {i: m.base[i] + (0 if i in uncertain else m.excess[i]) for i in m.rows}
    adverse_excess = sum(m.excess[i] for i in uncertain if m.adverse[m.pattern[i]])
    return (
        quicksum(certain[i] * m.loss[m.pattern[i]] for i in m.rows)
        + quicksum(m.excess[i] * gamma[i] * m.theta_upper[i] for i in uncertain)
        - quicksum(m.excess[i] / gamma[i] * m.theta_lower[i] for i in uncertain)
        + sum((adverse_excess + m.most_added) * kappa for kappa in m.kappa_upper.values())
        - sum((adverse_excess + m.least_added) * kappa for kappa in m.kappa_lower.values())
        + sum(m.epsilon * tau for tau in m.tau.values())
        - quicksum(m.demand[sink] * m.phi[sink] for sink in m.sinks)
        - sum(m.excess[i] for i in uncertain) * _sum(m.rho)
        + _sum(m.penalty)
    )


def _intercept(m: Model) -> Term:
    return m.offset - quicksum(m.centre[line] * m.beta[line] for line in m.lines)


def _sum(part: Var) -> Term:
    return sum(part.values())


def _columns_of(m: Model) -> Catalogue:
    names = tuple(m.lines)
    spread = np.array([m.spread[name] for name in names], dtype=float)
    return Catalogue(tuple(PerUnit(name, 0.0) for name in names), names, spread)
