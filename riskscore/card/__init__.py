"""Fitted models: applying, saving and printing them. Nothing here imports Pyomo or a solver."""
