"""Solvers side by side, on the user's own table or on a seeded bank of problems."""
