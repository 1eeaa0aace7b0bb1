"""The robust dual as a cone program: one algorithm, and an adapter each for Clarabel and MOSEK."""
