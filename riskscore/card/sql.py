"""A model as one SELECT that runs unchanged on SQLite, PostgreSQL and DuckDB.

Each column is first read as `conform` would read it. Going through text is what makes that
portable: it is the one cast that booleans, numbers and strings have on all three.
"""

import re
from collections.abc import Sequence

from riskscore.card.formula import LOG_ODDS_RANGE, Formula
from riskscore.data.cells import FLAG_WORDS, level_key, to_number_or_flag
from riskscore.data.columns import ColumnSchema
from riskscore.data.lines import number_text, sql_number, sql_text
from riskscore.errors import InputError

_MAX_LOOKUP_ROWS = 200
# Engines limit the depth of an expression, and a flat sum is as deep as it is long.
_TERMS_PER_BRACKET = 50


def select_statement(formula: Formula, table: str | Sequence[str]) -> str:
    """Return a SELECT of all columns of `table`, then `total` and `risk`."""
    total = _total(formula)
    statement = (
        f"SELECT\n  t.*,\n  {total} AS total,\n  {_risk(formula, total)} AS risk\n"
        f"FROM {_table_name(table)} AS t"
    )
    if found := re.search(r"[\x00\ud800-\udfff]", statement):
        raise InputError(
            f"A name or a level holds the character {found[0]!r}, which SQL cannot. "
            "Remove it from the data and fit again."
        )
    return statement


def _table_name(table: str | Sequence[str]) -> str:
    parts = table.split(".") if isinstance(table, str) else table
    if not (isinstance(parts, Sequence) and parts and all(isinstance(p, str) and p for p in parts)):
        raise InputError(f'table must be a name like "people" or "schema.people", not {table!r}.')
    return ".".join(map(_quoted, parts))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _total(formula: Formula) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {sql_number(abs(weight))} * "
        + line.sql(_conformed(group.column))
        for group in formula.groups
        for line, weight in group.terms
    ]
    sums = [
        "\n    ".join(["(0", *terms[start : start + _TERMS_PER_BRACKET]]) + "\n  )"
        for start in range(0, len(terms), _TERMS_PER_BRACKET)
    ]
    total = sums[0] if len(sums) == 1 else f"({' + '.join(sums) or 0})"
    return total if formula.whole else f"CAST({total} AS DOUBLE PRECISION)"


def _risk(formula: Formula, total: str) -> str:
    totals = formula.reachable_totals() if formula.whole else None
    if totals is not None and len(totals) <= _MAX_LOOKUP_ROWS:
        # The card's own table: it can be read, and some builds of SQLite have no EXP.
        rows = "".join(
            f"\n    WHEN {sql_number(value)} THEN {risk:.16e}"
            for value, risk in zip(totals, formula.risks(totals), strict=True)
        )
        return f"CAST(CASE {total}{rows}\n  END AS DOUBLE PRECISION)"
    # Clipped, because PostgreSQL raises an error where EXP overflows or underflows.
    log_odds = f"{formula.scale:.16e} * {total} + {formula.intercept:.16e}"
    low, high = map(sql_number, LOG_ODDS_RANGE)
    return (
        f"1 / (1 + EXP(-CAST(CASE\n  WHEN {log_odds} < {low} THEN {low}\n"
        f"  WHEN {log_odds} > {high} THEN {high}\n  ELSE {log_odds} END AS DOUBLE PRECISION)))"
    )


def _conformed(column: ColumnSchema) -> str:
    """Return the column as a number, or as a level's key, with NULL where it is missing."""
    # Unqualified, SQLite would take the name of a column that it lacks for a string.
    cell = f"t.{_quoted(column.name)}"
    if column.kind == "number":
        # A number ends in a digit. NaN, which sorts above all numbers, and blanks do not.
        text = f"RTRIM(CAST({cell} AS TEXT), ' .')"
        is_number = f"RTRIM({text}, '0123456789') <> {text}"
        return f"(CASE WHEN {is_number} THEN CAST({cell} AS DOUBLE PRECISION) END)"
    key = f"LOWER(TRIM(CAST({cell} AS TEXT)))"
    if column.kind == "flag":
        yes = ", ".join(sql_text(word) for word in _spellings(1.0))
        return (
            f"(CASE WHEN {key} IN ({yes}) OR RTRIM({key}, '0') = '1.' THEN 1 "
            f"WHEN {key} NOT IN ('', 'nan') THEN 0 END)"
        )
    aliases = _level_aliases(column.levels)
    if not aliases:
        return f"NULLIF({key}, '')"
    cases = "".join(f" WHEN {sql_text(old)} THEN {sql_text(new)}" for old, new in aliases.items())
    return f"NULLIF(CASE {key}{cases} ELSE {key} END, '')"


def _spellings(number: float) -> list[str]:
    words = [word for word, value in FLAG_WORDS.items() if value == number]
    return [number_text(number), *words]


def _level_aliases(levels: Sequence[str]) -> dict[str, str]:
    """Map what a typed column would show to levels that are codes: 1.0 to "01", true to "yes"."""
    keys = [level_key(level) for level in levels]
    by_number: dict[float, list[str]] = {}
    for key in keys:
        if (number := to_number_or_flag(key)) is not None:
            by_number.setdefault(number, []).append(key)
    aliases = {
        spelling: alike[0]
        for number, alike in by_number.items()
        if len(alike) == 1
        for spelling in (repr(number), *_spellings(number))
    }
    if by_number and sum(map(len, by_number.values())) == len(keys):
        aliases["nan"] = ""
    known = set(keys)
    return {spelling: key for spelling, key in aliases.items() if spelling not in known}
