"""Sizes past which a table is refused before it can exhaust time or memory."""

from riskscore.errors import InputError

MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_LEVELS = 10_000
MAX_LINES = 20_000
MAX_CELLS = 1_000_000_000


def check_limit(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` where that is over `limit`."""
    if count > limit:
        raise InputError(f"There are {count:,} {what}, over the limit of {limit:,}. {remedy}")


def check_table(rows: int, columns: int, name: str) -> None:
    """Refuse a table, known to the user as `name`, that is too large to fit on."""
    check_limit(rows, MAX_ROWS, f"rows in {name}", "Fit on a sample.")
    check_limit(columns, MAX_COLUMNS, f"columns in {name}", "Drop some.")
    check_limit(rows * columns, MAX_CELLS, f"cells in {name}", "Fit on a sample or drop columns.")


def check_lines(count: int) -> None:
    """Refuse to go on once there are too many candidate lines or features."""
    check_limit(count, MAX_LINES, "or more candidate lines", "Drop columns or group levels.")
