"""An addition to the dual: a fitted scale with no further integers, given a `target`.

With m = 1 / scale, the perspective m F(points / m) is convex. To state it, β and every later
variable become m times the paper's, and each constant 1 becomes m. The objective is then negative
exactly where a card's loss is under the target.

References
----------
Boyd and Vandenberghe (2004), "Convex Optimization", section 3.2.6.
"""

from pyomo.core import AbstractModel, BuildAction, Expression, Model, Var, exp

from riskscore._utils.stopping import Checkpoint
from riskscore.formulation.fitted_scale import fits_scale
from riskscore.formulation.parameters import offset_limit, only_if


def add_perspective(model: AbstractModel, checkpoint: Checkpoint) -> None:
    """Where the data give a range of scales and a target, restate the dual in perspective."""
    model.inverse_scale = Var(
        only_if(lambda m: fits_scale(m) and m.target.value),
        bounds=lambda m, _: (1 / m.greatest_scale.value, 1 / m.least_scale.value),
    )
    model.m = Expression(rule=lambda m: m.inverse_scale[0] if len(m.inverse_scale) else 1.0)
    model.use_perspective = BuildAction(rule=lambda m: _restate(m, checkpoint))


def _restate(model: Model, checkpoint: Checkpoint) -> None:
    m, least = model.m, model.least_scale.value
    if model.target.value:
        model.objective.set_value(model.dual_value - model.target * m)
    if not len(model.inverse_scale):
        return
    for line in model.lines:
        model.beta[line] = model.coefficients.points[line]
    limit = offset_limit(model, least) / least
    model.offset.bounds = -limit, limit
    for index, cone in model.exponential_cone.items():
        checkpoint()
        model.cone_y[index] = m
        cone.set_value(m * exp(model.cone_z[index] / m) <= model.cone_x[index])
    for total in model.total_chance.values():
        total.set_value(total.body <= m)
    for cone in model.quadratic_cone.values():
        squares, twice_penalty = cone.expr.args
        cone.set_value(squares <= twice_penalty * m)
    model.scale.set_value(1 / m)
    model.worst_case_loss.set_value(model.dual_value / m)
    model.intercept.set_value(model.intercept.expr / m)
