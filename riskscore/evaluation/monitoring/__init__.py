"""Watching a card in use, period by period."""
