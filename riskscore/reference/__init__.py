"""The reference model of the regret objective: P(adverse | x, untreated) for every row.

`folds` splits the untreated rows, `learners` fits models to them, `stacking` combines those,
`signal` tests the result, and `synthetic` adds rows to a small table. `model` runs them.
"""
