"""Reading tables as people save them.

A file becomes bytes (`source`), then cells (`delimited`, `workbook`, `columnar`), then typed
columns (`values`). `table` reads it whole; `stream` reads it in chunks, for scoring.
"""

from riskscore.data.reading.table import read_table

__all__ = ["read_table"]
