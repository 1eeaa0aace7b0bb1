"""The paper's experiment.

`labelled_sets` gives tables, `protocol` draws a confounded sample for each cell, `methods` fits
every method to it, `runner` keeps a file for each cell, and `summary` makes the tables.
"""
