"""Outer approximation: one algorithm that proves the best model, on SCIP or Gurobi."""
