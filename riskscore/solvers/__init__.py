"""The solvers: one contract, our own algorithms, and an adapter for each outside solver."""
