"""Reading tables as people save them, and writing them again.

A file becomes bytes (`source`), then chunks of cells (`delimited`, `workbook`, `columnar`), then
typed columns (`data.parsing`). `reader` reads it whole; `stream` reads it in chunks, for scoring.
"""
