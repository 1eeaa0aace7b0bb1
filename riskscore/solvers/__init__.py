"""The solvers: one contract, our own algorithms, and an adapter for each outside solver."""

from riskscore.formulation.problem import Kind
from riskscore.solvers.contract import Availability, Solver
from riskscore.solvers.restriction import evaluate_model

__all__ = ["Availability", "Kind", "Solver", "evaluate_model"]
