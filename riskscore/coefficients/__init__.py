"""The sets from which coefficients are chosen, each stated once as rows of a Pyomo block."""

from riskscore.coefficients.base import CoefficientSet
from riskscore.coefficients.domains import BoundedInteger, CardinalitySparse, Continuous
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
    "AtMostOne",
    "BoundedInteger",
    "CardinalitySparse",
    "CoefficientSet",
    "Continuous",
    "Forbid",
    "Implies",
    "MaxVariables",
    "Monotone",
    "Require",
    "Sign",
    "SingleTurn",
]
