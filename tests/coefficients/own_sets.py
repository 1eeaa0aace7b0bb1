"""Coefficient sets as a user would write them."""

from pyomo.environ import Constraint, ConstraintList, NonNegativeReals, Var

from riskscore.coefficients import CoefficientSet


class SizeBudget(CoefficientSet):
    """A user's set with variables of its own."""

    def __init__(self, budget):
        self.budget = budget

    def constrain(self, block):
        block.size = Var(block.lines, domain=NonNegativeReals)
        block.sizes = ConstraintList()
        for line in block.lines:
            block.sizes.add(block.size[line] >= block.points[line])
            block.sizes.add(block.size[line] >= -block.points[line])
        block.budget = Constraint(expr=sum(block.size.values()) <= self.budget)


class CostLimit(CoefficientSet):
    """Each line costs something to collect, and the card may cost so much in all."""

    def __init__(self, costs, limit):
        self.costs, self.limit = costs, limit

    def constrain(self, block):
        spent = sum(self.costs[line] * block.selected[line] for line in block.lines)
        block.affordable = Constraint(expr=spent <= self.limit)


class SumsToZero(CoefficientSet):
    def constrain(self, block):
        block.balanced = Constraint(expr=sum(block.points.values()) == 0)
