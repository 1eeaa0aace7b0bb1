"""What must hold of a model, whether it was fitted, built by hand or read from a file."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from riskscore.data.cells.lists import SEPARATORS
from riskscore.data.cells.meaning import level_key
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.limits import MAX_LINES
from riskscore.data.lines import (
    AtLeast,
    Below,
    Between,
    Flag,
    Has,
    IsAnyOf,
    IsCode,
    IsLevel,
    IsMissing,
    IsNo,
    IsOther,
    Line,
    PerUnit,
    StartsWith,
    plain_lines,
)
from riskscore.errors import InputError

MAX_POINTS = 10**9
# Far beyond any real value, and small enough that products of three stay finite.
_MAX_NUMBER = 1e100


def check_number(name: str, value: float) -> None:
    """Refuse NaN, infinity and numbers too large to compute with."""
    if not abs(value) <= _MAX_NUMBER:
        raise InputError(
            f"{name} must be a number between -{_MAX_NUMBER:g} and {_MAX_NUMBER:g}, not {value}."
        )


def check_lines(
    lines: Sequence[Line], weights: Sequence[float], schema: Sequence[ColumnSchema]
) -> None:
    """Refuse lines that lack a weight, repeat each other, or do not suit their columns."""
    if len(lines) != len(weights):
        raise InputError(f"There are {len(lines)} lines, but {len(weights)} numbers for them.")
    if len(lines) > MAX_LINES:
        raise InputError(f"There are {len(lines):,} lines, over the limit of {MAX_LINES:,}.")
    _check_distinct("column", (column.name for column in schema))
    _check_distinct("line", lines)
    columns = {column.name: column for column in schema}
    for line, weight in zip(lines, weights, strict=True):
        if line.column not in columns:
            raise InputError(f"The line {line.text!r} reads a column that the model does not list.")
        check_number(f"The weight of {line.text!r}", weight)
        for part in plain_lines(line):
            _check_line(part, columns[line.column])
    for name in {line.column for line in lines}:
        _check_column(columns[name])


def check_watched(lines: Iterable[Line], schema: Sequence[ColumnSchema]) -> None:
    """Refuse lines whose shares are kept, if they could not be counted in their columns."""
    columns = {column.name: column for column in schema}
    for line in lines:
        if line.column in columns and not isinstance(line, IsMissing):
            for part in plain_lines(line):
                _check_line(part, columns[line.column])


def _check_line(line: Line, column: ColumnSchema) -> None:
    is_numeric = column.kind in ("number", "flag")
    match line:
        case AtLeast(cutoff=number) | Below(cutoff=number) | PerUnit(fill=number):
            check_number(f"The number in the line {line.text!r}", number)
            suits = is_numeric
        case IsLevel(level=level):
            suits = column.kind == "text" and level in column.levels
        case Between(low=low, high=high):
            check_number(f"The width of the line {line.text!r}", high - low)
            suits = is_numeric and low < high
        case IsOther(levels=levels):
            suits = set(levels) <= set(column.levels)
        case IsAnyOf(levels=levels):
            suits = column.kind == "text" and bool(levels) and set(levels) <= set(column.levels)
        case StartsWith(prefix=prefix):
            suits = column.kind == "text" and prefix.isascii() and prefix[:1].isalnum()
        case Has(item=item, separator=separator):
            suits = item in column.levels and separator == column.separator
        case IsCode(code=code):
            suits = is_numeric and code in column.missing_codes
        case Flag() | IsNo():
            suits = column.kind == "flag"
        case _:
            suits = True
    if not suits or line.column != column.name or isinstance(line, Has) != (column.kind == "list"):
        raise InputError(
            f"The line {line.text!r} can never apply to the {column.kind} column {column.name!r}."
        )


def _check_column(column: ColumnSchema) -> None:
    _check_distinct(f"level of {column.name!r}", map(level_key, column.levels))
    if both := set(map(level_key, column.levels)) & set(map(level_key, column.missing_codes)):
        raise InputError(f"{min(both)!r} is both a level of {column.name!r} and a missing code.")
    if column.separator not in (tuple(SEPARATORS) if column.kind == "list" else (None,)):
        raise InputError(f"The {column.kind} column {column.name!r} cannot have that separator.")
    for text, value in column.bounded.items():
        check_number(f"The value of {text!r}", value)
    ends = [end for end in (column.low, column.high) if end is not None]
    for end in ends:
        check_number(f"The range of {column.name!r}", end)
    if ends != sorted(ends) or (column.kind == "flag" and not set(ends) <= {0, 1}):
        raise InputError(f"The {column.kind} column {column.name!r} cannot have the range {ends}.")


def _check_distinct(what: str, items: Iterable[Hashable]) -> None:
    for item, count in Counter(items).items():
        if count > 1:
            raise InputError(f"The {what} {item!r} is listed {count} times.")
