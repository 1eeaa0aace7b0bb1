"""The sets from which coefficients are chosen, each stated once as rows of a Pyomo block."""

from riskscore.coefficients.base import CoefficientSet
from riskscore.coefficients.domains import BoundedInteger, CardinalitySparse, Continuous
from riskscore.coefficients.limits import AllowedPoints, CostBudget, GroupParity
from riskscore.coefficients.rules import (
    AtMostOne,
    Forbid,
    Implies,
    MaxVariables,
    Monotone,
    Require,
    Sign,
    SingleTurn,
)

__all__ = [
    "AllowedPoints",
    "AtMostOne",
    "BoundedInteger",
    "CardinalitySparse",
    "CoefficientSet",
    "Continuous",
    "CostBudget",
    "Forbid",
    "GroupParity",
    "Implies",
    "MaxVariables",
    "Monotone",
    "Require",
    "Sign",
    "SingleTurn",
]
