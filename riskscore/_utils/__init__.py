"""Helpers that know nothing of scorecards."""
