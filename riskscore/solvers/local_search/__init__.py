"""Local search for integer and sparse models. It finds the card; other solvers bound it."""
