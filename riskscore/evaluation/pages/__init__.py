"""Findings as sentences, tables, plots and a web page."""
