"""Fitting again to folds and to halves of the records."""
