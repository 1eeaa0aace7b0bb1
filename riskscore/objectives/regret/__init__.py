"""The regret objective, and its reference model: P(adverse | x, untreated) for every row.

`folds` splits the untreated rows, `learners` fits models to them, `stacking` combines those,
`signal` tests the result, and `synthetic` adds rows to a small table. `reference` runs them.
"""
