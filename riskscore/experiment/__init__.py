"""The paper's experiment, and our own on new people.

`labelled_sets` gives tables, `protocol` draws a confounded sample for each cell, `methods` or
`new_people` fits every method to it, `runner` keeps a file for each cell, and `summary` makes the
tables.
"""
