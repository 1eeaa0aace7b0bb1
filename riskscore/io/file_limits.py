"""How large a table may be. Each limit is far above real use, and stops a runaway file early."""

from typing import NoReturn

from riskscore.data.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from riskscore.errors import InputError

# For a table that is held in memory. Scoring streams, and is free of this and MAX_ROWS.
MAX_BYTES = 4 << 30

MAX_CELL_CHARACTERS = 131_072  # Also the default of the csv module, which we leave alone.
MAX_LINE_CHARACTERS = 4 << 20

# Workbooks are parsed cell by cell in Python, and cannot be streamed.
MAX_WORKBOOK_BYTES = 1 << 30
MAX_WORKBOOK_CELLS = 30_000_000

# Tables shrink some 3 to 50 times. Small files may shrink as they like.
MAX_EXPANSION = 500
EXPANSION_FREE_BYTES = 64 << 20


def refuse(name: str, limit: int, unit: str, advice: str) -> NoReturn:
    """Raise the error for a file that is past a limit."""
    raise InputError(f"{name} has more than {limit:,} {unit}, which is the limit. {advice}")


def check_width(name: str, columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > MAX_COLUMNS:
        refuse(name, MAX_COLUMNS, "columns", "Each person should be a row, not a column.")


def check_size(name: str, *, rows: int = 0, columns: int = 0, size: int = 0) -> None:
    """Refuse a table that is too large to hold in memory."""
    for count, limit, unit in (
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
        (size, MAX_BYTES, "bytes of data"),
    ):
        if count > limit:
            refuse(name, limit, unit, "Fit on a sample; `riskscore score` takes any length.")


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    """Refuse a compressed file that swells as no real table does."""
    if unpacked > max(EXPANSION_FREE_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{name} unpacks to more than {MAX_EXPANSION} times its size, which is the limit. "
            "If it is really a table, unpack it first."
        )
