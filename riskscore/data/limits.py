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
