"""A coefficient set of your own: a card whose points are small enough to add in the head."""

from pyomo.environ import Constraint, ConstraintList, NonNegativeReals, Var

from riskscore import fit_scorecard
from riskscore.coefficients import CoefficientSet
from riskscore.datasets import load_nhefs


class PointBudget(CoefficientSet):
    """The sizes of all points add up to at most `budget`."""

    def __init__(self, budget):
        self.budget = budget

    def constrain(self, block):
        block.size = Var(block.lines, domain=NonNegativeReals)
        block.rows = ConstraintList()
        for line in block.lines:
            block.rows.add(block.size[line] >= block.points[line])
            block.rows.add(block.size[line] >= -block.points[line])
        block.total = Constraint(expr=sum(block.size.values()) <= self.budget)


people = load_nhefs()
died, quit_smoking = people.pop("death"), people.pop("qsmk")
card = fit_scorecard(people, died, quit_smoking, constraints=[PointBudget(10)])
print(card)
