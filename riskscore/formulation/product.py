"""The product of a real scale and whole points, stated exactly by linear rows."""

from pyomo.core import Binary, Block, Constraint, ConstraintList, Expression, Set, Var


def state_product(block: Block, points: Var, least: float, greatest: float) -> None:
    """Give an empty block the variable `scale`, and `beta[line]`, which is it times the points.

    The points are written in binary, and the product of a bit and the scale takes four rows.
    """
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
