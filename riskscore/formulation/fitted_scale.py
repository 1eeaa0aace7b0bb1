"""An addition to the dual: a scale that is fitted, stated exactly by linear rows."""

from pyomo.core import (
    AbstractModel,
    Binary,
    Block,
    BuildAction,
    Constraint,
    ConstraintList,
    Expression,
    Model,
    NonNegativeReals,
    Param,
    PositiveReals,
    Set,
    Var,
)

from riskscore.errors import InputError
from riskscore.formulation.parameters import offset_limit, only_if


def add_fitted_scale(model: AbstractModel) -> None:
    """Where the data give a range of scales and no `target`, make β a variable times the points."""
    model.greatest_scale = Param(within=PositiveReals, default=1.0)
    model.target = Param(within=NonNegativeReals, default=0.0, mutable=True)
    model.product = Block(only_if(lambda m: fits_scale(m) and not m.target.value))
    model.use_product = BuildAction(model.product.index_set(), rule=_use_product)


def fits_scale(m: Model) -> bool:
    """Tell whether the data give a range of scales."""
    return bool(m.least_scale.value < m.greatest_scale.value)


def _use_product(m: Model, _: int) -> None:
    if not all(points.is_integer() for points in m.coefficients.points.values()):
        raise InputError("A range of scales needs whole points. Add BoundedInteger to the set.")
    product, greatest = m.product[0], m.greatest_scale.value
    _state_product(product, m.coefficients.points, m.least_scale.value, greatest)
    m.scale.set_value(product.scale)
    for line in m.lines:
        m.beta[line] = product.beta[line]
    limit = offset_limit(m, greatest)
    m.offset.bounds = -limit, limit


def _state_product(block: Block, points: Var, least: float, greatest: float) -> None:
    """Write the points in binary. The product of a bit and the scale then takes four rows."""
    places = {line: range(int(each.ub - each.lb).bit_length()) for line, each in points.items()}
    block.scale = scale = Var(bounds=(least, greatest))
    block.digits = Set(dimen=2, initialize=[(line, k) for line in places for k in places[line]])
    block.bit = Var(block.digits, domain=Binary)
    block.scaled_bit = Var(block.digits)

    block.products = ConstraintList()
    for digit in block.digits:
        bit, product = block.bit[digit], block.scaled_bit[digit]
        for share, chosen in ((product, bit), (scale - product, 1 - bit)):
            block.products.add(share >= least * chosen)
            block.products.add(share <= greatest * chosen)

    def number(digits: Var, line: str) -> object:
        return sum(2**k * digits[line, k] for k in places[line])

    block.in_binary = Constraint(
        list(places), rule=lambda _, line: points[line] == points[line].lb + number(block.bit, line)
    )
    block.beta = Expression(
        list(places), rule=lambda _, line: points[line].lb * scale + number(block.scaled_bit, line)
    )
