"""Small seeded studies, and the ways in which the tests solve an instance of one."""

import numpy as np
import pandas as pd
from pyomo.environ import (
    Binary,
    Constraint,
    SolverFactory,
    Var,
    assert_optimal_termination,
    value,
)
from scipy.special import expit

from riskscore._utils.stopping import Clock
from riskscore.coefficients import CoefficientSet
from riskscore.formulation.cone_program import compile_instance
from riskscore.solvers.conic.clarabel import attempts
from riskscore.solvers.conic.row_generation import Request
from riskscore.solvers.state import Settings
from tests.literal import LiteralSet


def study(seed=0, rows=40, columns=3, binary=False):
    """Return the arguments of a fit."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, columns))
    X = (X > 0.2).astype(float) if binary else X
    adverse = random.random(rows) < expit(X @ np.resize([2.0, -1.5, 0.6], columns))
    propensity = expit(0.7 - 0.6 * X[:, 0])
    return {
        "X": pd.DataFrame(X).add_prefix("x"),
        "y": adverse.astype(int),
        "treatment": (random.random(rows) > propensity).astype(int),
        "propensity": propensity,
        "standardize": False,
    }


def literal_set(data, **conditions):
    return LiteralSet(data["X"], data["y"], data["treatment"], data["propensity"], **conditions)


def solve_on_clarabel(instance):
    program = compile_instance(instance)
    program.load(
        next(
            each for each in attempts(Request(program, Clock(), Settings())) if each.converged
        ).values
    )
    return value(instance.objective)


def solve_on_scip(instance):
    assert_optimal_termination(SolverFactory("scip_direct").solve(instance))
    return value(instance.objective)


class SumsTo(CoefficientSet):
    def __init__(self, total):
        self.total = total

    def constrain(self, block):
        block.total = Constraint(expr=sum(block.points.values()) == self.total)


class SizesWithin(CoefficientSet):
    """An L1 ball, which needs variables of its own."""

    def __init__(self, radius):
        self.radius = radius

    def constrain(self, block):
        block.size = Var(block.lines)
        block.above = Constraint(block.lines, rule=lambda b, j: b.size[j] >= b.points[j])
        block.below = Constraint(block.lines, rule=lambda b, j: b.size[j] >= -b.points[j])
        block.ball = Constraint(expr=sum(block.size.values()) <= self.radius)


class FirstIsZeroOrThree(CoefficientSet):
    """A set with an integer of its own."""

    def constrain(self, block):
        block.on = Var(domain=Binary)
        block.step = Constraint(expr=block.points[block.lines[0]] == 3 * block.on)
