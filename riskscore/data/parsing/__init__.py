"""What cells written as text mean, decided in one way for files and for frames.

`inference` says whether a column holds numbers, and `values` reads it. `frames` applies both to a
DataFrame, as `riskscore.io` does to a file.
"""
